"""`hailsim inspect`."""

import json
from typing import Any

import click

from .flags import SettingsCommand, json_flag


@click.command(
    "inspect", cls=SettingsCommand, model="hailsim.scenarios.readers.options:ReadOptions"
)
@click.option(
    "--export", metavar="FILE", help="Write the cleaned trips to a .csv or .parquet file."
)
@click.option(
    "--travel", metavar="FILE", help="The road network, if the trips' ends are its nodes."
)
@json_flag
def inspect_command(as_json: bool, **flags: Any) -> None:
    """Show what is read from TRIPS, what is dropped and what is assumed.

    TRIPS are trip tables or GPS traces: files, folders or patterns. With none, it describes the
    built-in synthetic city.
    """
    from ..inspection import inspect

    found = inspect(**flags)
    if as_json:
        click.echo(json.dumps(found.as_dict(), indent=2))
        return
    click.echo(f"{found}\n")
    if "export" in flags:
        click.echo(f"The {found.data.trips:,} trips are written to {flags['export']}\n")
    click.echo(f"A first comparison:\n  {found.command}")
