"""`hailsim solve`: one two-stage instance."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ...policies import Solution


@click.command("solve")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--method",
    metavar="NAME",
    default="descent",
    show_default=True,
    help="greedy; printed (the paper's Algorithm 2, given the optimum's second stage); grid (at "
    "two guesses of that, as the policy tsrmb); tsrmb (at every guess); budgeted (the paper's "
    "for a budget); descent (fast and near-optimal); exact; or ip (the paper's integer program).",
)
@click.option(
    "--objective",
    metavar="NAME",
    default="tsrmb",
    show_default=True,
    help="tsrmb (mean now + worst longest next); tsrbb (longest + worst longest); "
    "tssmb (mean + expected longest); or tsrm (total + worst total).",
)
@click.option(
    "--time-limit",
    metavar="TIME",
    help="Stop exact or ip after this long, with the best answer so far and its gap.",
)
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[PICTURE]",
    help="Draw the answer into a .png, .pdf or .svg file. [results/FILE-METHOD.png]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
def solve_command(
    file: Path,
    method: str,
    objective: str,
    time_limit: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Solve one two-stage matching instance.

    FILE is JSON: "drivers" and "riders" (lists of [x, y]), and either "scenarios" (lists of
    riders, with optional "probabilities") or a "universe" of riders with "k". For degrees, add
    "coordinates": "lat_lon". For matrices (riders × drivers), give "rider_costs" with
    "scenario_costs" or "universe_costs".
    """
    from ..solving import solve

    if plot is not None:
        from ..solution_plot import picture_format, save_instance

        picture = Path(plot or f"results/{file.stem}-{method}.png").expanduser()
        picture_format(picture)  # A wrong name is refused before a long solve.
    with _stdout_to_stderr():
        solution = solve(file, method, objective, time_limit=time_limit)
    click.echo(json.dumps(_record(solution), allow_nan=False) if as_json else _text(solution))
    if plot is not None:
        save_instance(file, solution, picture)
        click.echo(f"The picture is in {picture}", err=True)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """HiGHS prints to the process's standard output, behind Python's back."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            import ctypes

            ctypes.CDLL(None).fflush(None)  # What C still buffers would come out later.
        os.dup2(saved, 1)
        os.close(saved)


def _record(solution: "Solution") -> dict[str, Any]:
    evaluation = solution.evaluation
    return {
        "method": solution.method,
        "objective": solution.objective,
        "assignment": solution.assignment.tolist(),
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "guarantee": solution.guarantee,
        "gap": solution.gap,
        "optimal": solution.optimal,
        "first_stage": evaluation.first_stage,
        "second_stage": evaluation.second_stage,
        "second_stage_at_least": evaluation.second_stage_at_least,
        "cost_is_exact": evaluation.exact,
        "scenario_costs": evaluation.scenario_costs,
        "worst_scenario": evaluation.worst_scenario,
        "worst_riders": evaluation.worst_riders.tolist(),
        "cpu_s": solution.cpu_s,
    }


def _text(solution: "Solution") -> str:
    evaluation = solution.evaluation
    at_most = "" if evaluation.exact else "at most "
    second = f"{at_most}{evaluation.second_stage:.6g}"
    if not evaluation.exact:
        second += f" (the worst scenario found costs {evaluation.second_stage_at_least:.6g})"
    elif len(evaluation.scenario_costs) > 1:
        second += f" (scenarios: {', '.join(f'{c:.6g}' for c in evaluation.scenario_costs)})"
    proof = "the answer is optimal" if solution.optimal else f"gap {solution.gap:.2%}"
    lines = {
        "method": f"{solution.method}, on the objective {solution.objective}",
        "cost": f"{at_most}{solution.cost:.6g}",
        "  first stage": f"{evaluation.first_stage:.6g}",
        "  second stage": second,
        "lower bound": f"{solution.lower_bound:.6g} ({proof})",
        "guarantee": f"cost <= {solution.guarantee}" if solution.guarantee else "none applies",
        "time": f"{solution.cpu_s:.3f} s of CPU",
        "assignment": " ".join(map(str, solution.assignment)) or "no first-stage riders",
    }
    return "\n".join(
        fill(text, 100, initial_indent=f"{name:16}", subsequent_indent=" " * 16)
        for name, text in lines.items()
    )
