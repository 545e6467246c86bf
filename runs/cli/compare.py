"""`hailsim compare`."""

from typing import Any

import click

from .experiment import experiment_options, given


@click.command("compare")
@click.option(
    "--policies",
    multiple=True,
    metavar="LIST",
    help="Names, name:key=value or file.py:callable. The built-in ones are nearest, greedy, "
    "bottleneck, fair, tsrmb, budgeted, tsrbb, tssmb, tsrm and descent. "
    "[greedy,tsrmb,budgeted,fair]",
)
@click.option("--drivers", metavar="N", help="The fleet's size. [from the demand]")
@click.option("--formats", metavar="LIST", help="Also save the dashboard as pdf or svg. [png]")
@click.option(
    "--dashboards/--no-dashboards", default=True, help="Draw dashboard.png and report.html. [yes]"
)
@experiment_options
def compare_command(as_json: bool, **flags: Any) -> None:
    """Simulate dispatch policies on TRIPS and compare their waits.

    With no TRIPS it runs on the built-in synthetic city. A comma list in --drivers, --batch,
    --patience, --chain, --forecast or a policy's option is a sweep. The same command again
    finishes an interrupted experiment and repeats nothing.
    """
    from ..comparing import compare
    from ..results.results import load_results
    from ..settings.errors import RunError
    from .printing import print_results

    try:
        print_results(compare(**given(flags)), as_json)
    except RunError as error:
        results = load_results(error.folder)
        if as_json or len(results.summary):
            print_results(results, as_json)
        raise
