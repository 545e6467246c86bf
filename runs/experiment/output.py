"""The folder that an experiment is written to, and the settings that are saved in it."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from ...scenarios.cache import digest
from ..execution.identity import fingerprint
from ..results.folder import claim_folder, write_atomically
from ..results.results import SETTINGS_FILE
from ..settings.files import to_toml
from ..settings.model import Settings
from ..settings.paths import ORIGIN_FILE
from .experiment import Experiment

_DEFAULT_PARENT = Path("results")


def open_folder(
    experiment: Experiment,
    out: str | Path | None,
    *,
    kind: str,
    outputs: Sequence[str],
    other_inputs: str = "",
) -> AbstractContextManager[Path]:
    """Hold the output folder for a command of a `kind`, such as "compare".

    If the folder holds another experiment, that one's `outputs` are set aside. Experiments differ
    in their settings, their runs, their zones' figures, or the command's `other_inputs`. The
    default folder is named by the settings alone, so that the same command finds it again.
    """
    # One more metric of the user's does not make it another experiment.
    settings = _settings_to_save(experiment).model_copy(update={"metrics": ()})
    if out is None:
        suffix = digest(to_toml(settings, _DEFAULT_PARENT), *experiment.frames)[:8]
        folder = _DEFAULT_PARENT / f"{kind}-{experiment.name}-{suffix}"
    else:
        folder = Path(out).expanduser()
    identity = digest(
        to_toml(settings, folder),
        *(run.name for run in experiment.runs()),
        fingerprint(experiment.geography.fields),
        *experiment.frames,
        other_inputs,
    )
    return claim_folder(folder, kind=kind, identity=identity, outputs=outputs)


def save_settings(experiment: Experiment, folder: Path) -> None:
    """Write `experiment.toml`, and any trips that were passed as DataFrames."""
    for name, table in experiment.frames.items():
        write_atomically(folder / name, table)
    settings = _settings_to_save(experiment)
    saved_frames = [str(folder.resolve() / name) for name in experiment.frames]
    settings = settings.model_copy(update={"trips": (*settings.trips, *saved_frames)})
    write_atomically(folder / SETTINGS_FILE, to_toml(settings, folder))
    write_atomically(folder / ORIGIN_FILE, os.fsencode(folder.resolve()))


def _settings_to_save(experiment: Experiment) -> Settings:
    return experiment.settings.completed(experiment.reference.informative_settings)
