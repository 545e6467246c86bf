"""The public surface of whichever hailsim is imported, as a sorted list of facts.

`python benchmarks/release.py surface` prints a release's, for `tests/released/`.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
import tomllib
from contextlib import chdir
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from hailsim.runs.cli.main import main
from hailsim.scenarios import synthetic_city

_SMALL = "trips.parquet --duration 10m --seeds 1"
_COMMANDS = {
    "compare": f"compare {_SMALL} --policies greedy,fair --out compare",
    "size": f"size {_SMALL} --policies greedy --target p95=20m --out size",
    "inspect": "inspect trips.parquet --export inspect/trips.csv",
    "solve": "solve instance.json",
    "study": "study trips.parquet --windows 2 --samples 2 --riders 4 --batch 5m --out study",
    "validate": f"validate {_SMALL} --no-dashboards --out validate",
    "what-if": (
        f"compare {_SMALL} --policies greedy,pool --seats 2 --vary drivers=20,30 --group-by length "
        "--needs ramp=0.2 --vehicles ramp=0.5 --no-dashboards --out what-if"
    ),
}
_INSTANCE = {"drivers": [[0, 0], [3, 0]], "riders": [[1, 0]], "scenarios": [[[2, 0]]]}


def surface():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return sorted({*_names(), *_flags(), *_outputs()})


def _names():
    for package in ("policies", "scenarios", "sim", "runs", "runs.gym"):
        module = importlib.import_module(f"hailsim.{package}")
        for name in module.__all__:
            yield from _described(f"{package}.{name}", getattr(module, name))


def _described(name, value):
    yield name
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield from _parameters(name, value)
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
    elif inspect.isclass(value) and value.__module__.startswith("hailsim"):
        # Users build these by hand. The other classes are only handed to them.
        if value.__name__ in ("Batch", "Forecast", "Instance", "Log"):
            yield from _parameters(name, value)
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in {*vars(value), *(field.name for field in fields)}:
            if member[0] != "_":
                yield from _described(f"{name}.{member}", getattr(value, member, None))


def _parameters(name, function):
    required = []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = position if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description
        default = "" if callable(each.default) else f"={each.default!r}"
        yield f"{name}({place}: {each.name}{default})"
        required += [each.name] if each.default is each.empty else []
    yield f"{name} requires {', '.join(required) or 'nothing'}"


def _flags():
    for name, command in main.commands.items():
        for option in command.get_params(command.context_class(command)):
            takes = "" if getattr(option, "is_flag", False) else " VALUE"
            repeats = "…" if option.multiple or option.nargs == -1 else ""
            for flag in (*option.opts, *option.secondary_opts):
                yield f"hailsim {name} {flag}{takes}{repeats}"


def _outputs():
    synthetic_city(days=15, trips_per_day=4000).to_parquet("trips.parquet")
    Path("instance.json").write_text(json.dumps(_INSTANCE))
    for name, line in _COMMANDS.items():
        result = CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        yield from _keys(f"{name} --json", json.loads(result.stdout))
        for file in Path(name).rglob("[!.]*.*"):
            yield from _columns(f"{name}/{'…/' * (len(file.parts) > 2)}", file)


def _columns(folder, file):
    name = folder + (file.name if len(file.name) < 17 else f"*{file.suffix}")
    yield name
    if file.suffix == ".csv":
        yield from (f"{name}: {column}" for column in pd.read_csv(file))
    elif file.suffix == ".parquet":
        yield from (f"{name}: {column}" for column in pd.read_parquet(file))
    elif file.name in ("record.json", "run.json", "experiment.toml"):
        parse = tomllib.loads if file.suffix == ".toml" else json.loads
        yield from _keys(name, parse(file.read_text()))


def _keys(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}: {key}"
            yield from _keys(f"{path}: {key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(path, inner)


if __name__ == "__main__":
    print("\n".join(surface()))
