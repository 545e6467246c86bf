"""Distributing runs over this process, local worker processes or a Dask cluster."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, nullcontext, suppress
from queue import SimpleQueue
from typing import Any

from ..declarations.errors import SettingsError
from ..settings.user_code import importing_afresh, user_folders
from .cluster import execute_on_dask
from .processes import Worker, count_idle_workers, release_worker, take_idle_worker, usable_cores
from .run import OnProgress, Outcome, Run, execute, process_died

Jobs = int | str
OnOutcome = Callable[[Run, Outcome], None]

# Simulating this many riders takes about as long as starting one more worker.
_RIDERS_PER_WORKER = 30_000
# How often a run is started if its worker process dies.
_TRIES = 2


class Workers:
    """Where runs are simulated: `jobs` local processes, or the cluster of a Dask `scheduler`.

    With "auto" jobs, the number of processes follows the amount of work and the cores.
    """

    def __init__(self, jobs: Jobs = 1, scheduler: str | None = None) -> None:
        self._jobs = _parse_jobs(jobs)
        self._scheduler = scheduler
        if scheduler and self._jobs not in (None, 1):
            raise SettingsError("--jobs and --scheduler both choose the workers. Give only one.")

    def execute(self, runs: list[Run], on_outcome: OnOutcome, on_progress: OnProgress) -> None:
        """Simulate the runs. `on_outcome` is called as each ends, possibly from another thread.

        `on_progress` gets the finished share of the run that this process is simulating, if any.
        """
        if not runs:
            return

        def execute_here(run: Run) -> None:
            on_outcome(run, execute(run, on_progress))

        # A user's code never runs in this process, as it might crash it.
        with_user_code = [run for run in runs if run.has_user_code]
        built_in = [run for run in runs if not run.has_user_code]
        if self._scheduler:
            execute_on_dask(runs, self._scheduler, on_outcome)
        elif self._jobs == 1:
            for run in built_in:
                execute_here(run)
            _distribute(with_user_code, 1, on_outcome)
        elif self._jobs:
            _distribute(runs, self._jobs, on_outcome)
        elif with_user_code:  # From here on, jobs is "auto".
            _distribute(runs, _useful_processes(runs), on_outcome)
        else:
            _distribute(runs, _useful_processes(runs) - 1, on_outcome, execute_here)

    @contextmanager
    def in_background(self, function: Callable[..., Any], *arguments: Any) -> Iterator[None]:
        """Have an idle worker call a function while the block runs.

        If there is no such worker, or its call fails, this process calls it after the block.
        """
        worker = take_idle_worker() if self._jobs != 1 else None
        future: Future[Any] | None = None
        try:
            if worker and worker.ready.done():
                with suppress(BrokenExecutor):
                    future = worker.submit(function, *arguments)
            yield
            if future is None or future.exception():
                function(*arguments)
        finally:
            if worker:
                release_worker(worker)


def _parse_jobs(jobs: Jobs) -> int | None:
    """The number of processes, or None for "auto"."""
    text = str(jobs).strip().lower()
    if text == "auto":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise SettingsError(f"--jobs is {jobs}. Give 1 or more, or auto.")
    return int(text)


def _useful_processes(runs: list[Run]) -> int:
    """How many processes should share these runs."""
    riders = sum(len(run.world.requests) for run in runs)
    # A second process is always tried, as a policy may be slow on few riders too.
    extra = max(riders // _RIDERS_PER_WORKER, count_idle_workers(), 1)
    return min(1 + extra, usable_cores(), len(runs))


def _distribute(
    runs: list[Run],
    worker_count: int,
    on_outcome: OnOutcome,
    execute_here: Callable[[Run], None] | None = None,
) -> None:
    """Let each worker take the next run whenever it is free.

    With `execute_here`, this process takes runs too.
    """
    if execute_here and worker_count:
        # The two-stage policies, which use the Numba kernels named "compiled", go to the right end
        # of the queue. The workers take from the right and this process from the left, so that
        # they do not both spend time on compiling the same kernels.
        runs = sorted(runs, key=lambda run: run.policy.kernels == ("compiled",))
    queue = deque(runs)
    take = queue.pop if execute_here else queue.popleft
    finished: SimpleQueue[BaseException | None] = SimpleQueue()
    feeders = [_Feeder(take, on_outcome, finished) for _ in range(min(worker_count, len(runs)))]
    left_to_workers = len(runs)
    try:
        if execute_here:
            for run in _until_empty(queue.popleft):
                execute_here(run)
                left_to_workers -= 1
        for _ in range(left_to_workers):
            if error := finished.get():
                raise error
    finally:
        queue.clear()
        for feeder in feeders:
            feeder.close()


def _until_empty(take: Callable[[], Run]) -> Iterator[Run]:
    """Take runs from a queue that other threads take from too."""
    while True:
        try:
            run = take()
        except IndexError:
            return
        yield run


class _Feeder:
    """A thread that gives runs to one worker process, one at a time.

    After each run it puts None on `finished`, or the error that the main thread must raise.
    """

    def __init__(
        self,
        take: Callable[[], Run],
        on_outcome: OnOutcome,
        finished: SimpleQueue[BaseException | None],
    ) -> None:
        self._take = take
        self._on_outcome = on_outcome
        self._finished = finished
        self._worker = take_idle_worker() or Worker()
        self._user_folders = user_folders()
        self._busy = False
        self._closed = False
        threading.Thread(target=self._feed, daemon=True).start()

    def _feed(self) -> None:
        # Wait for the worker's start first. Until then, others may take the runs.
        self._worker.ready.exception()
        for run in _until_empty(self._take):
            self._busy = True
            failure = None
            try:
                outcome = self._execute(run)
                if not self._closed:
                    self._on_outcome(run, outcome)
            except BaseException as error:
                failure = error
            self._busy = False
            self._finished.put(failure)

    def _execute(self, run: Run) -> Outcome:
        """Simulate a run in the worker. If the worker dies, a new one tries again."""
        for _ in range(_TRIES):
            try:
                future: Future[Outcome] = self._worker.submit(
                    _execute_in_worker, run, import_from=self._user_folders
                )
                return future.result()
            except BrokenExecutor:
                if self._closed:
                    break
                self._worker.stop()
                self._worker = Worker()
        return process_died(run)

    def close(self) -> None:
        """Stop a worker that is in the middle of a run, and keep an idle one for later."""
        self._closed = True
        if self._busy:
            self._worker.stop()
        else:
            release_worker(self._worker)


def _execute_in_worker(run: Run) -> Outcome:
    # The worker may have imported the user's modules before they were edited.
    with importing_afresh() if run.has_user_code else nullcontext():
        return execute(run)
