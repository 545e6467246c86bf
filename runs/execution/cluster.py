"""Simulating runs on a Dask cluster."""

import pickle
from collections.abc import Callable

from ...scenarios.console import say
from ..declarations.errors import SettingsError
from .identity import own_source
from .run import Outcome, Run, execute, process_died

_CONNECT_TIMEOUT_S = 10


def execute_on_dask(
    runs: list[Run], address: str, on_outcome: Callable[[Run, Outcome], None]
) -> None:
    """Send the runs to the scheduler at `address`, and report each outcome as it arrives."""
    try:
        import distributed
    except ImportError:
        raise SettingsError(
            '--scheduler needs the dask extra: pip install "hailsim[dask]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or use --jobs."
        ) from error
    with client:
        if not client.nthreads():
            say(f"{address} has no workers yet. Waiting for one.")
        # Each run goes as bytes, or Dask would walk through all its dataclasses.
        futures = {
            client.submit(_execute_pickled, pickle.dumps(run), own_source(), pure=False): run
            for run in runs
        }
        for future in distributed.as_completed(list(futures), loop=client.loop):
            run = futures.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = process_died(run)
            except Exception as error:
                outcome = f"Dask could not carry out the run: {type(error).__name__}: {error}"
            future.release()
            on_outcome(run, outcome)


def _execute_pickled(pickled_run: bytes, source_hash: str) -> Outcome:
    if source_hash != own_source():
        return "A Dask worker has another version of hailsim. Install the same one everywhere."
    return execute(pickle.loads(pickled_run))
