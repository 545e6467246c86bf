"""The commands that simulate, and `report`. Each imports its work only when it runs."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .flags import SettingsCommand, json_flag, out_flag, quiet_flag

if TYPE_CHECKING:
    from ..results.results import Results

_SETTINGS = "hailsim.runs.settings.model:Settings"
_formats_flag = click.option(
    "--formats", metavar="LIST", default="png", help="Also save the dashboard as pdf or svg. [png]"
)
_publish_flag = click.option(
    "--publish", is_flag=True, help="Leave the replay, single trips and paths out of the report."
)
_dashboards_flag = click.option(
    "--dashboards/--no-dashboards", default=True, help="Draw dashboard.png and report.html. [on]"
)


def _work_flags(command: Callable[..., None]) -> Callable[..., None]:
    """How the work is done. These are not saved with the settings."""
    for flag in (
        json_flag,
        click.option(
            "--rerun/--no-rerun",
            default=None,
            help="Simulate again the runs that are already stored. [off]",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler's workers."),
        click.option(
            "--jobs",
            default="auto",
            envvar="HAILSIM_JOBS",
            metavar="N",
            help="Local processes. [auto: as many as make it faster]",
        ),
        click.option("--config", metavar="FILE", help="Settings from TOML. Flags override them."),
        out_flag,
    ):
        command = flag(command)
    return command


def _prints_to_stderr() -> AbstractContextManager[object]:
    """Keeps what a user's code prints out of the command's own output, which may be JSON."""
    return redirect_stdout(sys.stderr)


@click.command("compare", cls=SettingsCommand, model=_SETTINGS, without=["target"])
@_work_flags
@_formats_flag
@_publish_flag
@_dashboards_flag
def compare_command(as_json: bool, **flags: Any) -> None:
    """Simulate dispatch policies or whole services on TRIPS and compare their waits.

    With no TRIPS it runs on the built-in synthetic city. The same command again finishes an
    interrupted experiment and repeats nothing.
    """
    from ..comparing import compare, on_verdict
    from .printing import print_folder, print_results

    stdout = sys.stdout

    def print_at_once(results: "Results") -> None:
        with redirect_stdout(stdout):
            print_results(results, as_json)

    token = on_verdict.set(print_at_once)
    try:
        with _prints_to_stderr():
            results = compare(**flags)
    finally:
        on_verdict.reset(token)
    if not as_json:
        print_folder(results)


@click.command("validate", cls=SettingsCommand, model=_SETTINGS, without=["target"])
@click.option("--policies", multiple=True, metavar="LIST", help="As for compare. [greedy]")
@click.option("--duration", metavar="TIME", help="How long the window lasts. [a whole day]")
@_work_flags
@_formats_flag
@_publish_flag
@_dashboards_flag
def validate_command(as_json: bool, **flags: Any) -> None:
    """Set the simulated city beside what TRIPS recorded: ride times, waits and vacant cars.

    Where waits are recorded and the fleet is not fixed, it fits --supply to their mean. The
    experiment.toml that it writes is for `hailsim compare --config`.
    """
    from ..validating import validate
    from .printing import print_validation

    with _prints_to_stderr():
        validation = validate(**flags)
    print_validation(validation, as_json)


@click.command("size", cls=SettingsCommand, model=_SETTINGS)
@click.option("--policies", multiple=True, metavar="LIST", help="As for compare. [greedy,fair]")
@click.option("--drivers", metavar="N", help="The first size to try. [from the demand]")
@_work_flags
def size_command(as_json: bool, **flags: Any) -> None:
    """Find the smallest fleet with which each policy meets a target on TRIPS."""
    from ..sizing.command import size
    from .printing import print_sizing

    with _prints_to_stderr():
        sizing = size(**flags)
    print_sizing(sizing, as_json)


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@_formats_flag
@_publish_flag
@click.option(
    "--case",
    metavar="SETTINGS",
    help="In a sweep, the settings to show in detail, such as drivers=900. [the middle ones]",
)
@click.option("--group-by", multiple=True, metavar="NAME", help="Group the riders anew.")
@click.option("--zone-table", metavar="FILE", help="More figures for each zone, to group by.")
@click.option("--metrics", multiple=True, metavar="FILE.py:NAME", help="Add figures of your own.")
@quiet_flag
def report_command(folder: Path, quiet: bool | None, **flags: Any) -> None:
    """Draw the dashboards again from stored results.

    DIR is the folder that `hailsim compare` wrote. Nothing is simulated, and the trips are not
    needed.
    """
    from ...scenarios.console import quietly
    from ..dashboard.outputs import report

    with quietly(bool(quiet)), _prints_to_stderr():
        paths = report(folder, **flags)
    if not quiet:
        for path in paths:
            click.echo(path)


@click.command("check")
@click.argument("policy")
def check_command(policy: str) -> None:
    """Try your own POLICY, given as file.py:callable, on edge cases.

    They are a shortage, barred pairs, no forecast and more. It must also leave the batch
    unchanged, give the same answers when a run is repeated, and have no misspelt hook.
    """
    from ..checking import check_policy

    with _prints_to_stderr():
        check_policy(policy)


@click.command("study", cls=SettingsCommand, model="hailsim.runs.settings.study:StudySettings")
@out_flag
@json_flag
@quiet_flag
def study_command(as_json: bool, **flags: Any) -> None:
    """Repeat the paper's experiments on TRIPS, which need some earlier days.

    With no TRIPS it runs on the built-in synthetic city. The same command again finishes an
    interrupted study. It ends with a verdict in words, and writes every ratio beside the paper's.
    """
    from ..studies.outputs import as_json_text, as_text
    from ..studies.running import study

    result = study(**flags)
    if as_json or not flags.get("quiet"):
        click.echo(as_json_text(result) if as_json else as_text(result))
