"""The `hailsim` command."""

import io
import sys
from typing import Any

import click

from ..execution.collector import tune_garbage_collector
from ..execution.processes import stop_idle_workers
from .experiments import (
    check_command,
    compare_command,
    report_command,
    size_command,
    study_command,
    validate_command,
)
from .inspect import inspect_command
from .solve import solve_command


class _Commands(click.Group):
    """Shows the errors that a user can mend as one message, with no traceback."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """The program's entry point. Only here does hailsim own the process."""
        tune_garbage_collector()
        # A character that the terminal's encoding lacks is written as an escape, such as \u0142.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().__call__(*args, **kwargs)
        finally:
            stop_idle_workers()

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f": {error.filename}" if error.filename else ""
            raise click.ClickException(f"{error.strerror or error}{where}") from error
        except Exception as error:
            # Each package has an error type of its own, and importing them all would be slow.
            if type(error).__module__.startswith("hailsim."):
                raise click.ClickException(str(error)) from error
            raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hailsim")
def main() -> None:
    """Find out which dispatch policy gives riders the shortest and fairest waits."""


main.add_command(compare_command)
main.add_command(validate_command)
main.add_command(report_command)
main.add_command(inspect_command)
main.add_command(check_command)
main.add_command(size_command)
main.add_command(solve_command)
main.add_command(study_command)
