"""Settings as TOML: a user's `--config`, and the `experiment.toml` that repeats an experiment."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ...scenarios.readers.errors import validated
from ...scenarios.readers.files import read_text
from ..declarations.errors import SettingsError
from ..declarations.values import as_list
from . import policy_names
from .model import SWEEPS, Settings, split_question
from .paths import with_absolute_paths, with_relative_paths
from .services import parse_services, with_services_key

FORMAT_VERSION = 2
"""Of `experiment.toml` and of everything stored beside it."""
_MOST_BYTES = 10**7
# The start of a line that holds a key with 100 dots or more, such as a.b.c.… = 1.
_DEEP_KEY = re.compile(
    r"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}"""
)


def settings_from(config: str | Path | None, given: Mapping[str, Any]) -> Settings:
    """The file's settings, overridden by those given. None counts as not given."""
    values = _expand_vary({key: value for key, value in given.items() if value is not None})
    if config is None:
        return validated(Settings, values, SettingsError)
    path = Path(config).expanduser()
    saved = _expand_vary(read_toml(path))
    # It says how to work and not what to simulate, so it is never saved. See `switch_is_on`.
    saved.pop("rerun", None)
    if saved.get("vary"):
        saved["vary"] = [each for each in saved["vary"] if split_question(each)[0] not in values]
    if "services" in values and saved.get("policies") == []:
        del saved["policies"]  # The saved baseline was one of the services that are replaced.
    labels = _labels(saved | values)
    if "baseline" in saved and saved["baseline"] not in labels:
        if "policies" in values or ("services" in values and "services" in saved):
            del saved["baseline"]
        else:
            saved["baseline"] = _moved_baseline(saved["baseline"], labels)
    return validated(Settings, overridden(saved, values), SettingsError, where=str(path))


def _labels(values: Mapping[str, Any]) -> list[str]:
    """The names of the policies and services, before the settings are validated."""
    try:
        policies = policy_names.expand(values.get("policies", []))
        return [*policy_names.labels(tuple(policies)), *parse_services(values.get("services", {}))]
    except ValueError:
        return []  # Validation names the fault.


def _moved_baseline(baseline: Any, labels: list[str]) -> Any:
    """Find the baseline again after its folder has moved.

    Policies in two files of the same name are labelled by their whole paths. The baseline is then
    the one whose path ends most like the saved one.
    """
    parts = policy_names.file_and_rest(baseline) if isinstance(baseline, str) else None
    if not parts or not parts[0].is_absolute():
        return baseline
    ending = f"{parts[0].name}:{parts[1]}"
    return max(
        (label for label in labels if label.endswith(ending)),
        key=lambda label: len(os.path.commonprefix([label[::-1], baseline[::-1]])),  # noqa: RUF071
        default=baseline,
    )


def _expand_vary(values: dict[str, Any]) -> dict[str, Any]:
    """Give each setting that `vary` names its first value, which is the reference's.

    A setting that takes a list of its own (see `SWEEPS`) gets all its values, and leaves `vary`.
    """
    if not values.get("vary"):
        return values
    varied = _parse_vary(values["vary"])
    firsts = {
        name: ",".join(choices) if name in SWEEPS else varied_value(name, choices[0])
        for name, choices in varied.items()
    }
    for name in firsts.keys() & values.keys():
        given = validated(Settings, {name: values[name]}, SettingsError)
        if given != validated(Settings, {name: firsts[name]}, SettingsError):
            flag = name.replace("_", "-")
            raise SettingsError(f"--{flag} and --vary both set {name}. Give only --vary.")
    rest = [f"{name}={','.join(each)}" for name, each in varied.items() if name not in SWEEPS]
    return values | firsts | {"vary": rest}


def _parse_vary(vary: Any) -> dict[str, list[str]]:
    """The values of each varied setting, from one text, several, or a mapping."""
    if isinstance(vary, Mapping):
        texts = [f"{name}={','.join(map(str, as_list(each)))}" for name, each in vary.items()]
    elif isinstance(vary, list | tuple):
        texts = [str(each) for each in vary]
    else:
        texts = [str(vary)]
    varied = dict(map(split_question, texts))
    if len(varied) < len(texts):
        raise SettingsError("--vary names a setting twice. Give all its values at once.")
    return varied


def varied_value(name: str, choice: Any) -> Any:
    """One value of `--vary`. For an optional setting, "none" means that it is left out."""
    is_optional = Settings.model_fields[name].default is None
    return None if is_optional and str(choice).lower() == "none" else choice


def overridden(saved: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """The saved settings, updated with `values`. What was derived from the old ones is dropped."""
    derived = [str(key) for key in as_list(saved.get("derived", [])) if str(key) not in values]
    stale = set()
    for key, setting in Settings.declared().items():
        depends_on = set(setting.rests_on)
        if setting.textbook is not None:
            depends_on.add("world")
        if key in derived and depends_on & values.keys():
            stale.add(key)
    # Each of these sets the fleet's size, so one that is given displaces another that is saved.
    if "drivers" in values or str(values.get("shifts", "demand")).lower() != "demand":
        stale.add("supply")
    if "supply" in values:
        stale.add("drivers")
    kept = {key: value for key, value in saved.items() if key not in stale}
    return kept | values | {"derived": [key for key in derived if key not in stale]}


def read_toml(path: Path) -> dict[str, Any]:
    """The values of a settings file, with keys as `Settings` spells them and absolute paths."""
    if not path.is_file():
        raise SettingsError(f"There is no settings file {path}. Check the path.")
    if path.stat().st_size > _MOST_BYTES:
        raise SettingsError(f"{path} is over 10 MB, so it is no settings file. Check the path.")
    try:
        table = tomllib.loads(_refuse_deep_keys(read_text(path)))
    except RecursionError:
        raise SettingsError(
            f"{path} nests values 100 deep or more, so it is no settings file. Check the path."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Use plain spaces, put text in straight quotes, "
            'as in batch = "60s", and a path with backslashes in single ones.'
        ) from None
    values = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(values) < len(table):
        raise SettingsError(f"{path} gives a setting twice, in two spellings. Remove one.")
    version = str(values.pop("format_version", FORMAT_VERSION))
    if version not in ("1", str(FORMAT_VERSION)):
        raise SettingsError(
            f"{path} has format version {version}, and this hailsim reads versions up to "
            f"{FORMAT_VERSION}. Upgrade hailsim."
        )
    if version == "1":  # It knew only the textbook world.
        values.setdefault("world", "textbook")
    return with_absolute_paths(with_services_key(values), path.parent)


def _refuse_deep_keys(text: str) -> str:
    """A key with n dots nests n tables, and costs the parser n² in time and memory."""
    if _DEEP_KEY.search(text):
        raise RecursionError
    return text


def to_toml(settings: Settings, folder: Path) -> str:
    """Every effective setting and the format version, as the text of a file in `folder`."""
    values = with_relative_paths(settings.plain(), folder)
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **values})
