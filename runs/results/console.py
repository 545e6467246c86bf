"""Notes and progress for the person waiting. They go to standard error, to keep `--json` pure."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


def say(note: str) -> None:
    """Tell the user something."""
    print(note, file=sys.stderr, flush=True)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the work done so far, out of `total`; fractions are fine.

    A terminal shows a bar. A pipe or a log gets a line at each tenth.
    """
    console = Console(stderr=True)
    if console.is_terminal:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(what, total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    tenths_shown = 0

    def show(done: float) -> None:
        nonlocal tenths_shown
        if (tenths := 10 * int(done) // max(total, 1)) > tenths_shown:
            tenths_shown = tenths
            say(f"{what}: {int(done)} of {total}")

    yield show


def command_line(words: list[str]) -> str:
    """The words as one line. Windows' shell does not know single quotes."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
