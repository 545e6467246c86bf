"""What `hailsim solve` prints: the answer beside greedy's, as a table, in words or as JSON."""

from textwrap import fill
from typing import Any

import numpy as np

from ...policies import Instance, Solution
from ...policies.two_stage.oblivious import Lottery
from ...policies.two_stage.problem import OBJECTIVES, is_at_most
from ..solving import format_cost

_WIDTH = 100
_LABEL_WIDTH = 16
_MAX_LISTED = 6  # Scenarios or drivers. `--json` has them all.
_PICKUP_MEASURES = {"mean": "mean pickup", "max": "longest pickup", "total": "total of pickups"}


def as_record(solution: Solution, greedy: Solution) -> dict[str, Any]:
    """The content of `--json`."""
    record = {
        "method": solution.method,
        "objective": solution.objective,
        **_decision_record(solution),
        "lower_bound": solution.lower_bound,
        "guarantee": solution.guarantee,
        "gap": solution.gap,
        "optimal": solution.optimal,
        "cpu_s": solution.cpu_s,
        "greedy": _decision_record(greedy),
    }
    if solution.lottery is not None:
        record["lottery"] = _lottery_record(solution.lottery)
    return record


def _decision_record(solution: Solution) -> dict[str, Any]:
    evaluation = solution.evaluation
    return {
        "assignment": solution.assignment.tolist(),
        "cost": solution.cost,
        "first_stage": evaluation.first_stage,
        "second_stage": evaluation.second_stage,
        "second_stage_at_least": evaluation.second_stage_at_least,
        "cost_is_exact": evaluation.exact,
        "scenario_costs": evaluation.scenario_costs,
        "worst_scenario": evaluation.worst_scenario,
        "worst_riders": evaluation.worst_riders.tolist(),
    }


def _lottery_record(lottery: Lottery) -> dict[str, Any]:
    return {
        "assignments": lottery.assignments.tolist(),
        "probabilities": lottery.probabilities.tolist(),
        "cost": lottery.cost,
        "first_stage": lottery.first_stage,
        "scenario_costs": lottery.scenario_costs,
        "lower_bound": lottery.lower_bound,
        "gap": lottery.gap,
        "optimal": lottery.optimal,
    }


def as_text(instance: Instance, solution: Solution, greedy: Solution) -> str:
    """The decision, a table of costs, and what they mean."""
    blocks = [_details(solution)]
    if solution.lottery is not None:
        blocks.append(_draws(solution.lottery))
    blocks.append(_cost_table(solution, greedy))
    if solution.method != "greedy":
        blocks.append(fill(_comparison(instance, solution, greedy), _WIDTH))
    if solution.lottery is not None:
        blocks.append(fill(_lottery_verdict(solution, solution.lottery), _WIDTH))
    return "\n\n".join(blocks)


def _details(solution: Solution) -> str:
    proof = "the answer is optimal" if solution.optimal else f"gap {solution.gap:.2%}"
    lines = {
        "method": f"{solution.method}, on the objective {solution.objective}",
        "assignment": _assignment(solution.assignment),
        "lower bound": f"{solution.lower_bound:.6g} ({proof})",
        "guarantee": f"cost <= {solution.guarantee}" if solution.guarantee else "none applies",
        "time": f"{solution.cpu_s:.3f} s of CPU",
    }
    return "\n".join(_labelled(name, text) for name, text in lines.items())


def _draws(lottery: Lottery) -> str:
    lines = ["The lottery's assignments, each with its chance:"]
    for probability, assignment in zip(lottery.probabilities, lottery.assignments, strict=True):
        lines.append(_labelled(f"  {100 * probability:.4g}%", _assignment(assignment)))
    return "\n".join(lines)


def _assignment(drivers: np.ndarray) -> str:
    return " ".join(map(str, drivers)) or "no first-stage riders"


def _labelled(name: str, text: str) -> str:
    indent = " " * _LABEL_WIDTH
    return fill(text, _WIDTH, initial_indent=name.ljust(_LABEL_WIDTH), subsequent_indent=indent)


def _cost_table(solution: Solution, greedy: Solution) -> str:
    """A column for the method, one for greedy, and one for the lottery if there is one."""
    scenarios = len(solution.evaluation.scenario_costs)
    labels = ["", "cost", "  first stage", "  second stage"]
    if 1 < scenarios <= _MAX_LISTED:
        labels += [f"    scenario {index}" for index in range(scenarios)]
    columns = [_solution_column(solution)]
    if solution.method != "greedy":
        columns.append(_solution_column(greedy))
    if solution.lottery is not None:
        columns.append(_lottery_column(solution.lottery))
    widths = [max(map(len, column)) + 4 for column in columns]
    lines = []
    for row, label in enumerate(labels):
        cells = (column[row].ljust(width) for column, width in zip(columns, widths, strict=True))
        lines.append((label.ljust(_LABEL_WIDTH) + "".join(cells)).rstrip())
    return "\n".join(lines)


def _solution_column(solution: Solution) -> list[str]:
    evaluation = solution.evaluation
    cost, second = f"{solution.cost:.6g}", f"{evaluation.second_stage:.6g}"
    if not evaluation.exact:
        cost = f"{_least_cost(solution):.6g} to {cost}"
        second = f"{evaluation.second_stage_at_least:.6g} to {second}"
    scenarios = [f"{each:.6g}" for each in evaluation.scenario_costs]
    return [solution.method, cost, f"{evaluation.first_stage:.6g}", second, *scenarios]


def _lottery_column(lottery: Lottery) -> list[str]:
    costs = lottery.cost, lottery.first_stage, max(lottery.scenario_costs), *lottery.scenario_costs
    return ["lottery (expected)", *(f"{cost:.6g}" for cost in costs)]


def _least_cost(solution: Solution) -> float:
    """The cost against the worst scenario found. Under a large budget, the true one may be more."""
    return solution.evaluation.first_stage + solution.evaluation.second_stage_at_least


def _comparison(instance: Instance, solution: Solution, greedy: Solution) -> str:
    """What the method does that greedy does not, what that costs now, and what it saves later."""
    kept_free = np.setdiff1d(greedy.assignment, solution.assignment)
    if not len(kept_free):
        if solution.optimal:
            return "Greedy sends the same drivers. Here nothing is gained by holding any back."
        return (
            f"Greedy sends the same drivers: {solution.method} found no gain in holding any back."
        )
    objective = OBJECTIVES[solution.objective]
    which = "on average over the scenarios" if objective.expected else "in the worst scenario"
    held = f"{len(kept_free)} of the drivers whom greedy sends"
    if len(kept_free) <= _MAX_LISTED:
        noun = "driver" if len(kept_free) == 1 else "drivers"
        held += f" ({noun} {', '.join(map(str, kept_free))})"
    text = (
        f"Greedy serves the present riders as cheaply as it can: their "
        f"{_PICKUP_MEASURES[objective.first]} is {format_cost(greedy.evaluation.first_stage)}. "
        f"With the drivers that it leaves, the next riders' {_PICKUP_MEASURES[objective.second]} "
        f"is {_second_stage(greedy)} {which}. The method {solution.method} holds back {held}. "
        f"That makes it {format_cost(solution.evaluation.first_stage)} now and "
        f"{_second_stage(solution)} next. {_outcome(solution, greedy)}"
    )
    before, after = (_longest_pickup_now(instance, each) for each in (greedy, solution))
    if objective.first != "max" and len(solution.assignment) > 1 and after > before:
        text += (
            " The objective does not count the longest pickup of the present riders, which rises "
            f"from {format_cost(before)} to {format_cost(after)}."
        )
    return text


def _longest_pickup_now(instance: Instance, solution: Solution) -> float:
    riders = np.arange(len(solution.assignment))
    return float(instance.rider_costs[riders, solution.assignment].max())


def _second_stage(solution: Solution) -> str:
    evaluation = solution.evaluation
    at_most = format_cost(evaluation.second_stage)
    if evaluation.exact:
        return at_most
    return f"between {format_cost(evaluation.second_stage_at_least)} and {at_most}"


def _outcome(solution: Solution, greedy: Solution) -> str:
    """Where a cost is known only between bounds, it claims no more than the bounds prove."""
    exact = solution.evaluation.exact and greedy.evaluation.exact
    at_least = "" if exact else "at least "
    if not is_at_most(_least_cost(greedy), solution.cost):
        saving = _percent(1 - solution.cost / _least_cost(greedy))
        return f"In all, it costs {at_least}{saving} less than greedy."
    if not is_at_most(_least_cost(solution), greedy.cost):
        excess = format_cost(_least_cost(solution) - greedy.cost)
        return f"In all, it costs {at_least}{excess} more than greedy. Try --method descent."
    if exact:
        return "In all, it costs the same as greedy."
    return "The ranges overlap, so it is not known which of the two costs less."


def _lottery_verdict(solution: Solution, lottery: Lottery) -> str:
    if is_at_most(solution.cost, lottery.cost):
        found = "No lottery does" if lottery.optimal else "No lottery was found that does"
        sentences = [f"{found} better than this one decision, even against an oblivious adversary."]
    elif len(lottery.assignments) == 1:
        sentences = [
            f"The search for a lottery found one decision that costs {format_cost(lottery.cost)}, "
            f"which is {_percent(1 - lottery.cost / solution.cost)} less than {solution.method}'s."
        ]
    else:
        rival = "the best single decision" if solution.optimal else f"{solution.method}'s decision"
        sentences = [
            "An oblivious adversary picks the scenario without seeing which assignment is drawn. "
            f"The lottery then costs {format_cost(lottery.cost)} on average in its worst scenario, "
            f"which is {_percent(1 - lottery.cost / solution.cost)} less than {rival}."
        ]
        if lottery.optimal:
            sentences.append("No lottery does better.")
    if not lottery.optimal:
        sentences.append(
            f"No lottery costs less than {format_cost(lottery.lower_bound)}, so a better one "
            f"could save at most {_percent(lottery.gap)} more."
        )
    return " ".join(sentences)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"
