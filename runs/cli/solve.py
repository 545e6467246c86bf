"""`hailsim solve`: one two-stage instance."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

_MANY_DRIVERS = 50  # Up to this size, proving a lottery optimal takes seconds.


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
    "--oblivious",
    is_flag=True,
    help="Also give a lottery over decisions, against an adversary who picks the scenario "
    "without seeing which decision is drawn.",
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
    help="Draw the answer beside greedy's, into a .png, .pdf or .svg file. "
    "[results/FILE-METHOD.png]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
def solve_command(
    file: Path,
    method: str,
    objective: str,
    oblivious: bool,
    time_limit: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Solve one two-stage matching instance, and compare the answer with greedy's.

    FILE is JSON: "drivers" and "riders" (lists of [x, y]), and either "scenarios" (lists of
    riders, with optional "probabilities") or a "universe" of riders with "k". For degrees, add
    "coordinates": "lat_lon". For matrices (riders × drivers), give "rider_costs" with
    "scenario_costs" or "universe_costs".
    """
    from ..solving import read_instance, solve
    from .solve_output import as_record, as_text

    if plot is not None:
        from ..solution_plot import picture_format, save_comparison

        picture = Path(plot or f"results/{file.stem}-{method}.png").expanduser()
        picture_format(picture)  # A wrong name is refused before a long solve.
    instance = read_instance(file)
    unlimited_proof = oblivious and method in ("exact", "ip") and time_limit is None
    if unlimited_proof and instance.rider_costs.shape[1] > _MANY_DRIVERS:
        click.echo(
            "Proving a lottery of this size optimal may take very long. With --time-limit, you "
            "get the best one found and its gap.",
            err=True,
        )
    with _stdout_to_stderr():
        solution = solve(instance, method, objective, time_limit=time_limit, oblivious=oblivious)
        greedy = solution if method == "greedy" else solve(instance, "greedy", objective)
    if as_json:
        click.echo(json.dumps(as_record(solution, greedy), allow_nan=False))
    else:
        click.echo(as_text(instance, solution, greedy))
    if plot is not None:
        save_comparison(instance, solution, greedy, picture)
        click.echo(f"The picture is in {picture}", err=True)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """HiGHS prints to the process's standard output directly, which would spoil the JSON."""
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
