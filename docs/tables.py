"""Rewrites the manual's tables of settings and metrics from their declarations: `make docs`."""

import re
from itertools import groupby
from pathlib import Path

from hailsim.runs.cli.flags import in_order, meaning, shown_default
from hailsim.runs.results.metrics import METRICS
from hailsim.runs.settings.model import Settings


def settings() -> str:
    rows = [
        (
            setting.group,
            f"| `{name}`{' ∗' * setting.sweeps} | {shown_default(Settings, name) or 'none'} "
            f"| {meaning(Settings, name)} |",
        )
        for name, setting in in_order(Settings).items()
    ]
    return "\n\n".join(
        "\n".join([f"| {group} | Default | Meaning |", "|---|---|---|", *(row for _, row in own)])
        for group, own in groupby(rows, key=lambda row: row[0])
    )


def metrics() -> str:
    rows = [f"| `{name}` | {metric.meaning} |" for name, metric in METRICS.items()]
    return "\n".join(["| Column | Meaning |", "|---|---|", *rows])


def current(page: str) -> str:
    """The page with what lies between `<!-- settings -->` and `<!-- end -->` written anew."""
    tables = {"settings": settings, "metrics": metrics}
    return re.sub(
        r"<!-- (settings|metrics) -->.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n{tables[found[1]]()}\n<!-- end -->",
        page,
        flags=re.S,
    )


if __name__ == "__main__":
    for file in Path(__file__).parent.glob("*.md"):
        file.write_text(current(file.read_text(encoding="utf-8")), encoding="utf-8")
