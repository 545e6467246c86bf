"""A comparison as a table with intervals, for a paper, a README or a notebook."""

import math
import re
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from ..declarations.errors import SettingsError
from ..settings.policy_names import marked
from ..wording.units import PERCENT, Unit, format_value, typeset
from .metrics import declared, unit_of

_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
    "±": r"$\pm$",
    "−": "$-$",
    "–": "--",
    "∗": "$^{*}$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
}


class Table(NamedTuple):
    """Plain text throughout; each format escapes it in its own way."""

    caption: str
    titles: list[str]
    panels: list[tuple[str, list[list[str]]]]
    """A heading, which may be empty, and rows."""

    def latex(self) -> str:
        def line(cells: list[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        count = len(self.titles)
        body = [line(self.titles)]
        for heading, rows in self.panels:
            body.append(r"\midrule")
            if heading:
                body.append(rf"\multicolumn{{{count}}}{{l}}{{\emph{{{_latex(heading)}}}}} \\")
            body += map(line, rows)
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}.",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(self.caption)}}}",
            r"\label{tab:hailsim}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}",
            r"\toprule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def markdown(self) -> str:
        count = len(self.titles)
        lines = [[_markdown(title) for title in self.titles], [":--"] + ["--:"] * (count - 1)]
        for heading, rows in self.panels:
            if heading:
                lines.append([f"*{_markdown(heading)}*"] + [""] * (count - 1))
            lines += [[_markdown(cell) for cell in row] for row in rows]
        table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
        return f"{table}\n{_markdown(self.caption)}\n"

    def text(self) -> str:
        widths = [
            max(len(row[column]) for _, rows in self.panels for row in [self.titles, *rows])
            for column in range(len(self.titles))
        ]

        def line(cells: list[str]) -> str:
            return "  ".join([cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])])

        lines = [line(self.titles)]
        for heading, rows in self.panels:
            if heading:
                lines.append(f"{heading}:")
            lines += map(line, rows)
        return for_terminal("\n".join(lines))

    def html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        rows = [line(self.titles, "th")]
        for heading, own in self.panels:
            span = f'<th colspan="{len(self.titles)}" style="text-align: left">'
            if heading:
                rows.append(f"<tr>{span}<i>{escape(heading)}</i></th></tr>")
            rows += [line(row, "td") for row in own]
        return f"<table>{''.join(rows)}</table><p><small>{escape(self.caption)}</small></p>"


def for_terminal(text: str) -> str:
    """Without the signs that some terminals lack."""
    return text.translate(str.maketrans("−–∗", "--*"))


def _latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX_ESCAPES))


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", escape(text, quote=False)).replace("\n", " ")


def comparison_table(
    comparisons: pd.DataFrame, what_if: pd.DataFrame, metrics: Sequence[str], subject: str
) -> Table:
    """For each case the policies' means, and their differences from the baseline and reference."""
    known = list(comparisons["metric"].unique())
    if unknown := [name for name in metrics if name not in known]:
        raise SettingsError(
            f"No metric {unknown[0]} has intervals. Choose from {', '.join(known)}."
        )
    columns = {name: _Column.of(comparisons[comparisons["metric"] == name]) for name in metrics}

    def rows(table: pd.DataFrame, cell: Callable[["_Column", Any], str]) -> list[list[str]]:
        found = {(row.policy, row.metric): row for row in table.itertuples()}
        return [
            [marked(policy), *(cell(columns[name], found[policy, name]) for name in metrics)]
            for policy in table["policy"].unique()
        ]

    panels = []
    for case, own in comparisons.groupby("case", sort=False):
        panels.append((f"With {case!s}" if case else "", rows(own, _Column.value)))
        rivals = own[own["policy"] != own["baseline"]]
        if len(rivals):
            heading = f"Difference from {own['baseline'].iloc[0]}"
            panels.append((heading, rows(rivals, _Column.difference)))
        changes = what_if[what_if["case"] == case]
        if len(changes):
            heading = f"Difference from the same policy with {changes['reference'].iloc[0]}"
            panels.append((heading, rows(changes, _Column.difference)))
    subject += " The mean wait is of the served riders; in a percentile, the unserved rank last"
    subject += " unless its title says otherwise."
    caption = f"{subject} Means come with ± a 95% interval."
    if len(panels) > 1:
        caption += (
            " Differences are paired, and their 95% intervals are widened for multiple "
            "comparisons; ∗ marks those that exclude zero."
        )
    if comparisons["value_low"].isna().all():
        caption = f"{subject} One run gives no intervals."
    return Table(caption, ["Policy", *map(_title, metrics)], panels)


def _title(name: str) -> str:
    metric = declared(name)
    return metric.unit.label(metric.title) if metric else name


class _Column(NamedTuple):
    """One metric's cells. They all have the same decimals, so that they line up."""

    unit: Unit
    decimals: int
    difference_decimals: int

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "_Column":
        """Three digits of the largest value, and one more where all differences are small."""
        unit = unit_of(rows["metric"].iloc[0])
        if unit == PERCENT:
            return cls(unit, 2, 2)
        largest = rows["value"].abs().max()
        decimals = max(2 - math.floor(math.log10(largest)), 0) if largest > 0 else 0
        small_differences = 0 < rows["difference"].abs().max() < 10 ** (1 - decimals)
        return cls(unit, decimals, decimals + 1 if small_differences else decimals)

    def value(self, row: Any) -> str:
        text = self._number(row.value, self.decimals)
        half_width = row.value_high - row.value
        if math.isnan(half_width):
            return text
        return f"{text} ± {self._number(half_width, self.decimals)}"

    def difference(self, row: Any) -> str:
        decimals = self.difference_decimals
        # A clear difference must not be rounded into one whose interval touches zero.
        nearest_to_zero = min(abs(row.low), abs(row.high)) / self.unit.size
        while row.clear and round(nearest_to_zero, decimals) == 0:
            decimals += 1
        text = self._number(row.difference, decimals, signed=True)
        if not math.isnan(row.low):
            text += f" ({self._number(row.low, decimals)}, {self._number(row.high, decimals)})"
        return f"{text}∗" if row.clear else text

    def _number(self, value: float, decimals: int, *, signed: bool = False) -> str:
        text = format_value(value, self.unit, decimals=decimals, signed=signed, symbol=False)
        return typeset(text)
