"""The function `size`: from its settings to its folder and its answer."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from ..declarations.errors import RunError
from ..execution.evaluation import Evaluator
from ..execution.workers import Jobs, Workers
from ..experiment.experiment import Experiment, Trips
from ..experiment.output import open_folder, save_settings
from ..results.folder import write_atomically
from ..results.own_metrics import measure
from ..results.results import SETTINGS_FILE, csv_text
from ..settings.commands import names_no_contender, switch_is_on, takes_settings
from ..settings.files import read_toml, settings_from
from ..settings.keywords import Keywords
from .answer import Sizing
from .search import FleetSearch
from .target import DEFAULT_TARGET, parse_target

_OUTPUTS = (SETTINGS_FILE, "size.csv", "trials.csv")
_FIRST_EQUIPPED_SHARE = 0.05


@takes_settings
def size(
    trips: Trips = None,
    *,
    target: str | None = None,
    config: str | Path | None = None,
    out: str | Path | None = None,
    jobs: Jobs = 1,
    scheduler: str | None = None,
    rerun: bool | None = None,
    **settings: Unpack[Keywords],
) -> Sizing:
    """For each policy, a fleet that meets `target` on average while one car fewer does not.

    The default target is "p95=5m". At most 1% of riders may go unserved, unless it says otherwise,
    as in "p95=5m,unserved=2%". `settings` are those of `compare`; `drivers` is the first guess.
    A target such as "wheelchair:p90=10m" keeps the fleet, and finds how many cars to equip.
    """
    workers = Workers(jobs, scheduler)
    rerun = switch_is_on("rerun", rerun, config)
    # The target decides how the experiment is prepared, so it is read first.
    saved = read_toml(Path(config).expanduser()) if config else {}
    given = saved | {name: value for name, value in settings.items() if value is not None}
    text = str(saved.get("target", DEFAULT_TARGET) if target is None else target)
    needs = settings_from(None, {"needs": given.get("needs")}).needs
    goal = parse_target(text, dict(needs))
    if config is None and names_no_contender(settings):
        settings["policies"] = ["greedy", "fair"]
    if goal.need and not given.get("vehicles"):
        settings["vehicles"] = {goal.need: _FIRST_EQUIPPED_SHARE}

    experiment = Experiment.prepare(
        trips, config, {**settings, "target": target}, one_size=not goal.need
    )
    experiment = replace(experiment, settings=experiment.settings.completed({"target": text}))
    experiment.refuse_sweeps("`size`")
    baseline = str(experiment.settings.baseline)
    with open_folder(experiment, out, kind="size", outputs=_OUTPUTS) as folder:
        experiment.describe()
        save_settings(experiment, folder)
        search = FleetSearch(experiment, goal, Evaluator(folder, workers, rerun=rerun))
        fleets = _fleet_table([search.answer(policy) for policy in experiment.policies], baseline)
        trials = pd.concat([pd.DataFrame(), *search.trials.values()], ignore_index=True)
        if len(trials):
            for name, values in measure(experiment.metrics, folder, trials).items():
                trials[name] = trials["run"].map(values).astype(float)
        write_atomically(folder / "size.csv", csv_text(fleets.assign(target=text)))
        write_atomically(folder / "trials.csv", csv_text(trials))
    if search.failures:
        raise RunError(search.failures, folder)
    return Sizing(folder, goal.limits, fleets, trials, baseline, goal.need)


def _fleet_table(answers: list[dict[str, Any]], baseline: str) -> pd.DataFrame:
    fleets = pd.DataFrame(answers)
    for name in ("drivers", "drivers_low", "drivers_high"):
        fleets[name] = pd.array([answer.get(name) for answer in answers], dtype="Int64")
    of_baseline = fleets["drivers"][fleets["policy"] == baseline].iloc[0]
    fleets.insert(2, "drivers_saved", of_baseline - fleets["drivers"])
    return fleets
