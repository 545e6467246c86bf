"""A study's results: its tables as files, text and JSON, and its figure."""

import json
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..dashboard.style import ALERT, INK, MUTED, figure_bytes, house_style, looks
from ..results.folder import write_atomically

OUTPUTS = ("study.toml", "samples.csv", "windows.csv", "summary.csv", "study.png")

_LOOKS = looks(["greedy", "tsrmb", "descent", "exact", "printed", "grid"], baseline="greedy")
_PAPER = {"marker": "x", "color": ALERT, "markersize": 8, "markeredgewidth": 2, "linestyle": ""}


@dataclass(frozen=True, eq=False)
class Study:
    """The tables of a study, as they are stored in `folder`."""

    folder: Path
    summary: pd.DataFrame
    """A row for each ratio: its mean over the windows, a 95% interval, and the paper's figure."""
    windows: pd.DataFrame
    """A row for each window, as in the paper's tables."""
    samples: pd.DataFrame
    """A row for each sample, with its costs in metres."""
    settings: dict[str, Any]
    notes: list[str]
    """What was derived or assumed, and any optimum that is not proven."""
    verdict: str = ""
    """Whether the paper's algorithm beats greedy on these trips, in words."""

    def _repr_html_(self) -> str:
        return f"<pre>{escape(as_text(self))}</pre>"


def store(result: Study, files: list[str], *, synthetic: bool) -> None:
    """Write `OUTPUTS` into the study's folder. `files` are the paths of the trips."""
    record = {"trips": files, "verdict": result.verdict, "notes": result.notes, **result.settings}
    write_atomically(result.folder / "study.toml", tomli_w.dumps(record))
    for name in "samples", "windows", "summary":
        write_atomically(result.folder / f"{name}.csv", getattr(result, name).to_csv(index=False))
    write_atomically(result.folder / "study.png", draw_figure(result, synthetic=synthetic))


def as_text(result: Study) -> str:
    """The verdict, and where to find the tables."""
    windows, samples = result.windows["start"].nunique(), result.settings["samples"]
    return (
        f"\nWindows: {windows}. Samples of each: {samples}. Results are in {result.folder}\n"
        "There, summary.csv and study.png show every ratio beside the paper's.\n\n"
        f"{result.verdict}"
    )


def as_json_text(result: Study) -> str:
    """Strict JSON, with null for an interval or a figure that does not exist."""
    tables = {"summary": result.summary, "windows": result.windows.astype({"start": str})}
    fields = {
        "folder": str(result.folder),
        "settings": result.settings,
        "notes": result.notes,
        "verdict": result.verdict,
    }
    records = {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()}
    return json.dumps(fields | records, indent=1, allow_nan=False)


def draw_figure(result: Study, *, synthetic: bool) -> bytes:
    """A PNG of each ratio with its interval, its windows and the paper's figure, by group."""
    groups = dict(list(result.summary.groupby("group", sort=False)))
    heights = [len(rows) + 0.4 for rows in groups.values()]
    with house_style():
        figure = Figure(figsize=(9, 1.3 + 0.3 * sum(heights) + 0.6 * len(groups)))
        figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.08)
        panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
        for ax, (title, rows) in zip(panels, groups.items(), strict=True):
            _panel(ax, rows, result.windows)
            ax.set_title(str(title))
        panels[-1].set_xlabel(
            "Ratio of costs. For “greedy / …”, above 1 means that greedy is worse."
        )
        figure.suptitle(_title(result.samples, synthetic), x=0.017, ha="left", fontsize=12)
        legend = {
            "mean over windows, with 95% interval": Line2D([], [], color=INK, marker="o"),
            "one window": Line2D([], [], color=MUTED, marker=".", linestyle="", alpha=0.5),
            "the paper, on Shenzhen": Line2D([], [], **_PAPER),  # type: ignore[arg-type]
        }
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=3)
        return figure_bytes(figure)


def _title(samples: pd.DataFrame, synthetic: bool) -> str:
    days = pd.DatetimeIndex(samples["start"]).strftime("%Y-%m-%d").unique()
    when = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
    kind = "Two-stage" if samples["stages"].max() == 2 else "Multi-stage"
    title = (
        f"{kind} study of {'the synthetic city' if synthetic else 'recorded trips'}, {when}\n"
        f"Windows: {samples['start'].nunique()}. Samples of each: {samples['sample'].nunique()}."
    )
    unproven = (samples["optimum_gap"] > 0).sum() if "optimum_gap" in samples else 0
    if unproven:
        title += f" Optima not proven: {unproven} of {len(samples)}."
    return title


def _panel(ax: Axes, rows: pd.DataFrame, windows: pd.DataFrame) -> None:
    for height, row in enumerate(rows.to_dict("records")):
        look = _LOOKS[row["label"].split()[-1]]
        each = windows.loc[windows["stages"] == row["stages"], row["ratio"]]
        ax.plot(each, np.full(len(each), height + 0.25), ".", color=look.colour, alpha=0.35)
        ax.plot([row["low"], row["high"]], [height, height], color=look.colour, linewidth=2.5)
        ax.plot(row["mean"], height, color=look.colour, marker=look.marker, markersize=7)
        ax.plot(row["paper"], height, **_PAPER)  # type: ignore[arg-type]
        ax.text(1.01, height, f"{row['mean']:.2f}", va="center", transform=ax.get_yaxis_transform())
    ax.axvline(1, color=MUTED, linewidth=1)
    ax.set_yticks(range(len(rows)), _labels(rows))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.grid(axis="y", visible=False)


def _labels(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows["label"], rows["stages"], strict=True)
    return [label if stages == 2 else f"{label}, {stages} stages" for label, stages in pairs]
