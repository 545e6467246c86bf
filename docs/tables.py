"""Rewrites the manual's tables, and the keywords for editors, from their declarations."""

import re
from pathlib import Path
from textwrap import fill, indent

from hailsim.runs.results.metrics import METRICS
from hailsim.runs.settings.manual import in_order, meaning, shown_default
from hailsim.runs.settings.model import Settings


def settings() -> str:
    """A table for each group of settings. A star marks those that sweep."""
    groups: dict[str, list[str]] = {}
    for name, setting in in_order(Settings).items():
        star = " ∗" if setting.sweeps else ""
        default = shown_default(Settings, name) or "none"
        rows = groups.setdefault(setting.group, [])
        rows.append(f"| `{name}`{star} | {default} | {meaning(Settings, name)} |")
    return "\n\n".join(
        "\n".join([f"| {group} | Default | Meaning |", "|---|---|---|", *rows])
        for group, rows in groups.items()
    )


def metrics() -> str:
    rows = [f"| `{name}` | {metric.meaning} |" for name, metric in METRICS.items()]
    return "\n".join(["| Column | Meaning |", "|---|---|", *rows])


KEYWORDS_FILE = Path(__file__).parent.parent / "runs/settings/keywords.py"


def keywords() -> str:
    """An editor cannot run code to find `compare`'s keywords, so they are written out."""
    lines = [
        '"""The settings as keywords, for editors. `make docs` writes this from `model.py`."""',
        "\nfrom typing import Any, TypedDict\n\n",
        "class Keywords(TypedDict, total=False):",
    ]
    for name in in_order(Settings):
        if name not in ("trips", "target"):
            text = f'"""{meaning(Settings, name)} [{shown_default(Settings, name) or "none"}]"""'
            lines += [f"    {name}: Any", indent(fill(text, 93), "    ")]
    return "\n".join(lines) + "\n"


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
    KEYWORDS_FILE.write_text(keywords(), encoding="utf-8")
    for file in Path(__file__).parent.glob("*.md"):
        file.write_text(current(file.read_text(encoding="utf-8")), encoding="utf-8")
