"""The errors of experiments."""

from collections.abc import Mapping
from pathlib import Path


class SettingsError(ValueError):
    """A setting or folder that cannot be used. The message names the cause and the cure."""


class RunError(RuntimeError):
    """Some runs failed. The others are stored, and `load_results(error.folder)` opens them."""

    def __init__(self, failures: Mapping[str, str], folder: Path) -> None:
        reasons = list(dict.fromkeys(failures.values()))
        more = f"\n…and {len(reasons) - 3} more." if len(reasons) > 3 else ""
        count = "1 run" if len(failures) == 1 else f"{len(failures)} runs"
        super().__init__(
            "\n".join(reasons[:3]) + f"{more}\n{count} failed. Any others are stored in {folder}; "
            "mend the cause and run the same command again."
        )
        self.folder = folder
