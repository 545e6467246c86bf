"""Sizes beyond which a run is refused, rather than left to exhaust the machine."""

MAX_PAIRS = 250_000_000  # a matrix of 2 GB
MAX_DRIVERS = 1_000_000
MAX_RIDERS = 10_000_000
MAX_BATCHES = 2_000_000


class LimitError(ValueError):
    """A run too large to simulate. The message names the limit and the cure."""


def check_run(drivers: int, riders: int, batches: float) -> None:
    """Refuse a run whose settings already show that it is too large."""
    if drivers > MAX_DRIVERS:
        raise LimitError(
            f"{drivers:,} drivers are over the limit of {MAX_DRIVERS:,}. Lower --drivers."
        )
    if riders > MAX_RIDERS:
        raise LimitError(
            f"{riders:,} riders in a run are over the limit of {MAX_RIDERS:,}. "
            "Shorten --duration, or use --sample or --bbox."
        )
    check_batches(int(batches))


def check_batches(batches: int) -> None:
    """Refuse too many batches in one run."""
    if batches > MAX_BATCHES:
        raise LimitError(
            f"{batches:,} batches in a run are over the limit of {MAX_BATCHES:,}. "
            "Lengthen --batch, or shorten --duration or --patience."
        )


def check_pairs(riders: int, drivers: int) -> None:
    """Refuse too large a matrix of travel times."""
    if riders * drivers > MAX_PAIRS:
        raise LimitError(
            f"A batch of {riders:,} riders × {drivers:,} drivers is over the limit of "
            f"{MAX_PAIRS:,} pairs. Shorten --batch, lower --drivers, or use --sample or --bbox."
        )


def check_listed(pairs: int) -> None:
    """Refuse too many listed pairs, each of which takes several times a matrix's memory."""
    if pairs > MAX_PAIRS // 5:
        raise LimitError(
            f"A batch needs {pairs:,} candidate pairs, over the limit of {MAX_PAIRS // 5:,}. "
            "Shorten --batch, give --max-pickup, or use --sample or --bbox."
        )
