"""`hailsim study`."""

from typing import Any

import click

from .experiment import given
from .reading import reading_options


@click.command("study")
@click.argument("trips", nargs=-1)
@click.option(
    "--stages", metavar="N", help="2, or the multi-stage protocol: 3, 5, 10 or a list. [2]"
)
@click.option(
    "--start",
    multiple=True,
    metavar="TIME",
    help='A window, "2016-02-20 10:00", or a day to spread windows over, 2016-02-20. Repeat it '
    "for more. [the day of the busiest hour with the most history]",
)
@click.option("--windows", metavar="N", help="How many windows to spread over a day. [13]")
@click.option("--samples", metavar="N", help="How many fleets to draw for each window. [10]")
@click.option("--riders", metavar="N", help="Thin to this many riders a stage, or 'all'. [120]")
@click.option(
    "--drivers-per-rider",
    metavar="X",
    help="For each first-stage rider [2.5]; with more stages, for each rider of them all. [1.25]",
)
@click.option("--batch", metavar="TIME", help="How long a stage lasts. [60s]")
@click.option("--time-limit", metavar="TIME", help="For the proof of each optimum. [none]")
@click.option("--seed", metavar="N", help="Of the thinning and the fleets. [0]")
@click.option("--out", metavar="DIR", help="Where results go. [a folder under results/]")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
@reading_options
def study_command(as_json: bool, **flags: Any) -> None:
    """Repeat the paper's experiments on TRIPS, which need some earlier days.

    With no TRIPS it runs on the built-in synthetic city. Each ratio is printed with its 95%
    interval, beside the paper's figure for Shenzhen. The same command again finishes an
    interrupted study.
    """
    from ..studies.outputs import as_json_text, as_text
    from ..studies.running import study

    result = study(**given(flags))
    click.echo(as_json_text(result) if as_json else as_text(result))
