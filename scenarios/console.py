"""Notes and progress for the person waiting. They go to standard error, to keep `--json` pure."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from time import monotonic

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly(quiet: bool) -> Iterator[None]:
    """If `quiet`, show no notes and no progress in this block."""
    before = _quiet.set(quiet or _quiet.get())
    try:
        yield
    finally:
        _quiet.reset(before)


def is_quiet() -> bool:
    return _quiet.get()


def say(note: str) -> None:
    """Print a note to standard error, or in a notebook, where that is red, to standard output."""
    if not _quiet.get():
        print(note, file=sys.stdout if _in_notebook() else sys.stderr, flush=True)


@contextmanager
def progress(what: str, total: int | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the work done so far, out of `total`; fractions are fine.

    A terminal shows a bar, and a notebook one that is redrawn in its cell. A pipe or a log gets a
    line at each tenth.
    """
    console = Console(stderr=True)
    if _quiet.get() or total == 0:
        yield lambda _done: None
    elif _in_notebook():
        yield _notebook_bar(what, total)
    elif console.is_terminal:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("left"),
            TimeRemainingColumn(),
        )
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(what, total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        words = _progress_text(what, total)
        yield _throttled(10, total, lambda done: say(words(done)), int)


def _progress_text(what: str, total: int | None) -> Callable[[float], str]:
    """A function that gives text such as "Runs: 3 of 12, about 4 min left"."""
    began = monotonic()

    def words(done: float) -> str:
        if not total:
            return f"{what}: {int(done):,}"
        text = f"{what}: {int(done):,} of {total:,}"
        left_s = (monotonic() - began) * (total - done) / done if done else 0
        if left_s >= 60:
            text += f", about {left_s / 60:,.0f} min left"
        return text

    return words


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _notebook_bar(what: str, total: int | None) -> Callable[[float], None]:
    """A bar in plain HTML, which needs no widgets."""

    words = _progress_text(what, total)

    def bar(done: float) -> dict[str, str]:
        text = words(done)
        filled = f' value="{done}" max="{total}"' if total else ""
        return {"text/plain": text, "text/html": f"<progress{filled}></progress> {escape(text)}"}

    shown = sys.modules["IPython.display"].display(bar(0), raw=True, display_id=True)
    return _throttled(100, total, lambda done: shown.update(bar(done), raw=True), float)


def _throttled(
    steps: int, total: int | None, show: Callable[[float], None], counted: Callable[[float], float]
) -> Callable[[float], None]:
    """A function that calls `show` only when another of `steps` equal steps is done."""
    shown = 0

    def update(done: float) -> None:
        nonlocal shown
        reached = int(steps * counted(done) // total) if total else 0
        if reached > shown:
            shown = reached
            show(done)

    return update


def command_line(words: list[str]) -> str:
    """The words as one line. Windows' shell does not know single quotes."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
