"""Evaluating settings on seeds, with each run simulated once and then read from disk.

Every command that simulates goes through here:

    evaluator = Evaluator(folder, Workers(jobs))
    runs = experiment.with_settings(batch=(15.0,)).runs(seeds=[0, 1, 2])
    table = evaluator.evaluate(runs).table()
"""

import shutil
import threading
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...scenarios.console import progress, say
from ...sim import Log
from ..declarations.errors import RunError
from ..results.folder import write_atomically
from ..results.run_files import read_log, read_metrics
from .run import OnProgress, Outcome, Run
from .workers import Workers

_RUNS_FOLDER = "runs"


@dataclass(frozen=True)
class Evaluation:
    """Some runs, each of which is now stored or has failed."""

    folder: Path
    runs: Sequence[Run]
    failures: dict[str, str]
    """Why each failed run failed, by its name."""

    def table(self) -> pd.DataFrame:
        """A row for each run, with its settings and metrics. Raises `RunError` if any failed."""
        self._raise_failures()
        rows = []
        for run in self.runs:
            metrics = read_metrics(self.folder / _RUNS_FOLDER / run.name) or {}
            rows.append({"run": run.name, **run.columns, **metrics})
        return pd.DataFrame(rows)

    def logs(self) -> list[Log]:
        """The log of each run. Raises `RunError` if any failed."""
        self._raise_failures()
        return [read_log(self.folder / _RUNS_FOLDER / run.name) for run in self.runs]

    def _raise_failures(self) -> None:
        if self.failures:
            raise RunError(self.failures, self.folder)


class Evaluator:
    """Simulates the runs that a results folder lacks, and stores them there.

    With `rerun`, runs that were stored before this evaluator was made are simulated again.
    """

    def __init__(self, folder: Path, workers: Workers, *, rerun: bool = False) -> None:
        self.folder = folder
        self._workers = workers
        self._rerun = rerun
        self._seen: set[str] = set()

    def evaluate(self, runs: Sequence[Run], *, show_progress: bool = False) -> Evaluation:
        """Make sure that each run is stored. A run that fails does not stop the others."""
        distinct = {run.name: run for run in runs}
        if self._rerun:
            self._discard(distinct.keys() - self._seen)
        self._seen.update(distinct)
        missing = [run for name, run in distinct.items() if read_metrics(self._path(name)) is None]
        stored = len(runs) - len(missing)
        if show_progress and stored:
            say(f"{stored} of {len(runs)} runs are already stored and are not repeated.")
        bar = progress("Runs", len(missing)) if show_progress else nullcontext(lambda _done: None)
        with bar as show:
            failures = self._simulate(missing, show)
        return Evaluation(self.folder, runs, failures)

    def _path(self, run_name: str) -> Path:
        return self.folder / _RUNS_FOLDER / run_name

    def _discard(self, run_names: set[str]) -> None:
        """Done before simulating, so that an old run cannot pass for a new one that has failed."""
        for name in run_names:
            with suppress(FileNotFoundError):
                shutil.rmtree(self._path(name))

    def _simulate(self, runs: list[Run], show: OnProgress) -> dict[str, str]:
        """Store each run as it ends. Returns the failures, in the order of the runs."""
        failures: dict[str, str] = {}
        done = 0
        lock = threading.Lock()

        def store(run: Run, outcome: Outcome) -> None:
            nonlocal done
            with lock:
                if isinstance(outcome, str):
                    failures[run.name] = outcome
                else:
                    write_atomically(self._path(run.name), outcome)
                done += 1
                show(done)

        # A run counts as whole only once it is stored.
        self._workers.execute(runs, store, lambda share: show(done + min(share, 0.99)))
        return {run.name: failures[run.name] for run in runs if run.name in failures}
