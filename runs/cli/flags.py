"""Commands whose flags follow from the declared settings, grouped in `--help`."""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import click

from ..settings.manual import in_order, meaning, shown_default

if TYPE_CHECKING:
    from ...scenarios.readers.options import ReadOptions

_OTHERS = "Output and workers"


class SettingsCommand(click.Command):
    """Takes TRIPS, and a flag for each setting of a model but those in `without`.

    The model is named by its address and loaded late, so that `hailsim --help` stays quick.
    """

    def __init__(self, *args: Any, model: str, without: Iterable[str] = (), **more: Any) -> None:
        super().__init__(*args, **more)
        self._model, self._without = model, {"trips", *without}
        self._groups: dict[str | None, str] = {}

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self._groups:
            self._add_settings(resolve_name(self._model))
        return super().get_params(ctx)

    def _add_settings(self, model: "type[ReadOptions]") -> None:
        """Add a flag for each setting. An option that the command declares itself replaces it."""
        declared = {
            name: each for name, each in in_order(model).items() if name not in self._without
        }
        self._groups = {name: setting.group for name, setting in declared.items()}
        own = {option.name: option for option in self.params}
        flags = [own.pop(name) if name in own else _flag(model, name) for name in declared]
        self.params = [click.Argument(["trips"], nargs=-1), *flags, *own.values()]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(self._groups.get(option.name, _OTHERS), []).append(record)
        sections[_OTHERS] = sections.pop(_OTHERS)  # Moves it to the end.
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)

    def invoke(self, ctx: click.Context) -> Any:
        """The command gets only the flags that were given."""
        ctx.params = {name: v for name, v in ctx.params.items() if v is not None and v != ()}
        from ...scenarios.console import quietly
        from ..settings.commands import switch_is_on

        with quietly(switch_is_on("quiet", ctx.params.get("quiet"), ctx.params.get("config"))):
            return super().invoke(ctx)


def _flag(model: "type[ReadOptions]", name: str) -> click.Option:
    setting, flag = model.declared()[name], name.replace("_", "-")
    text = meaning(model, name)
    if default := shown_default(model, name):
        text += f" [{default}]"
    if not setting.metavar:
        return click.Option([f"--{flag}/--no-{flag}"], default=None, help=text)
    names = [f"--{setting.flag or flag}", name]
    return click.Option(names, metavar=setting.metavar, multiple=setting.repeats, help=text)


json_flag = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
quiet_flag = click.option("--quiet", is_flag=True, default=None, help="Print only errors.")
out_flag = click.option("--out", metavar="DIR", help="Where results go. [a folder under results/]")
