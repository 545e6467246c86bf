"""Local worker processes, which are kept for a while between uses."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from importlib import import_module
from pathlib import Path
from typing import Any

from .collector import tune_garbage_collector

# A worker takes seconds to start, so it stays this long for the next runs, such as those of `size`.
_IDLE_TIMEOUT_S = 120
_MOST_CORES_BY_DEFAULT = 8
# Each worker holds its own run, and a large one takes a gigabyte or two.
_BYTES_PER_WORKER = 2 << 30


class Worker:
    """One process. A pool of several would break as a whole when one of them dies."""

    def __init__(self) -> None:
        # Unlike a fork, loky starts clean interpreters, in which HiGHS cannot hang. Unlike
        # multiprocessing's spawn, it needs no `if __name__ == "__main__"` in the user's script.
        from loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(
            1, timeout=_IDLE_TIMEOUT_S, initializer=_set_up_worker, initargs=(os.getpid(),)
        )
        self.ready: Future[None] = self._pool.submit(_import_engine)
        """Done once the process has started and imported the engine."""

    def submit(
        self, function: Callable[..., Any], *arguments: Any, import_from: Sequence[Path] = ()
    ) -> Future[Any]:
        """Call a function in the worker, which also finds modules in the folders `import_from`."""
        search_path = [*sys.path, *map(str, import_from)]
        future: Future[Any] = self._pool.submit(
            _call_in_context, Path.cwd(), search_path, dict(os.environ), function, *arguments
        )
        return future

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)


_idle_workers: list[Worker] = []


def take_idle_worker() -> Worker | None:
    """A worker that is running and unused, if there is one. Give it back with `release_worker`."""
    try:
        return _idle_workers.pop()
    except IndexError:
        return None


def release_worker(worker: Worker) -> None:
    _idle_workers.append(worker)


def count_idle_workers() -> int:
    return len(_idle_workers)


def stop_idle_workers() -> None:
    while worker := take_idle_worker():
        worker.stop()


def usable_cores() -> int:
    """As many as this process may use, and as the memory has room for."""
    from loky import cpu_count

    cores = min(int(cpu_count()), _MOST_CORES_BY_DEFAULT)
    if sys.platform == "win32":
        return cores
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return max(min(cores, memory // _BYTES_PER_WORKER), 1)


# The functions below run in the worker.


def _set_up_worker(parent_id: int) -> None:
    tune_garbage_collector()
    # The parent handles Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The worker shares the parent's standard output, and a policy's prints would spoil `--json`.
    sys.stdout = sys.stderr
    threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()


def _exit_with_parent(parent_id: int) -> None:
    # On Windows a dead parent keeps its id, and only there does loky hand over its handle.
    if sys.platform == "win32" and (parent := multiprocessing.parent_process()):
        parent.join()
    else:
        while os.getppid() == parent_id:
            time.sleep(1)
    os._exit(1)


def _import_engine() -> None:
    import_module(".run", __package__)


def _call_in_context(
    folder: Path,
    search_path: list[str],
    environment: dict[str, str],
    function: Callable[..., Any],
    *arguments: Any,
) -> Any:
    """Use the parent's folder, import path and environment, which may have changed since."""
    sys.path = search_path
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    try:
        return function(*arguments)
    finally:
        # The user may delete the folder while the worker is idle.
        os.chdir(folder.anchor)
