"""The manual: its examples make sense, its links lead somewhere, and its reference is whole."""

import json
import re
import runpy
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import command, save_trips, small_compare

from hailsim.runs import compare, load_results

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

# Columns of the printed table: the column of summary.csv, and what it is multiplied by.
PRINTED = {
    "mean s": ("wait_mean_s", 1),
    "p99 s": ("wait_p99_all_s", 1),
    "unserved": ("unserved_share", 100),
    "empty km": ("empty_km", 1),
}
LEAST_SERVED_SHARE = 0.9


def examples(page):
    """`python` blocks, and the `hailsim` lines of `sh` blocks. `console` blocks are not run."""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            yield "python", code
        elif language == "sh":
            for line in re.findall(r"^hailsim (.*)", code.replace("\\\n", " "), re.M):
                yield "hailsim", line


def experiments():
    """When each experiment below the working directory was last written, by its folder."""
    return {file.parent: file.stat().st_mtime_ns for file in Path().rglob("record.json")}


def read_summary(folder):
    return pd.read_csv(folder / "summary.csv", dtype={"case": "string"}).fillna({"case": ""})


def with_one_seed(line):
    """A `compare` that leaves the seeds open runs only one, as more would repeat its checks."""
    arguments = shlex.split(line, comments=True)
    if arguments[0] == "compare" and "--seeds" not in arguments:
        arguments += ["--seeds", "1"]
    return shlex.join(arguments)


def check_experiment(folder):
    """All runs finished, with real waits, in a city that serves its riders."""
    results = load_results(folder)
    assert not results.failures
    summary = read_summary(folder)
    assert sorted(summary["run"]) == sorted(results.summary["run"]) != []
    waits_s = summary[["wait_p50_s", "wait_p95_s", "wait_p99_s", "wait_max_s"]]
    assert np.isfinite(waits_s).all(axis=None)
    assert (np.diff(waits_s, axis=1, prepend=0) >= 0).all()
    assert summary["wait_mean_s"].between(1, summary["wait_max_s"]).all()
    assert summary["served"].min() >= 30

    riders = results.log(summary["run"][0]).riders.query("counted")
    assert riders["wait_s"].mean() == pytest.approx(summary["wait_mean_s"][0])

    # A sweep may show a shortage on purpose, but each policy needs a case without one.
    served = 1 - summary.groupby(["policy", "case"])["unserved_share"].mean()
    assert served.groupby("policy").max().min() >= LEAST_SERVED_SHARE, served
    assert served.min() > 0.5, served


def check_printed_tables(output, folder):
    """The table has the rows of ranking.csv, with the means of summary.csv to the digits shown."""
    header, lines = re.search(r"^Waits on .*\n(.*)\n((?:.+\n)+)", output, re.M).groups()
    titles = re.split(r" {2,}", header.strip())
    rows = [re.split(r" {2,}", line.strip()) for line in lines.splitlines()]
    rows = [cells for cells in rows if len(cells) == 1 + len(titles)]
    ranking = pd.read_csv(folder / "ranking.csv", dtype={"case": str}).fillna({"case": ""})
    summary = read_summary(folder).fillna({"case": ""})
    for (name, *cells), ranked in zip(rows, ranking.itertuples(), strict=True):
        assert ranked.policy in name
        runs = summary[(summary["case"] == ranked.case) & (summary["policy"] == ranked.policy)]
        for title, cell in zip(titles, cells, strict=True):
            if title in PRINTED and cell != "-":
                column, factor = PRINTED[title]
                text = cell.split()[0].strip("<%").replace(",", "")
                last_digit = 10.0 ** -len(text.partition(".")[2])
                mean = factor * runs[column].mean()
                assert float(text) == pytest.approx(mean, abs=last_digit), (name, title)


def check_command(line):
    """Run a command. It must print something readable, and write what it was asked to."""
    arguments = shlex.split(line, comments=True)
    result = command(*arguments)
    assert result.exit_code == 0, result.output
    output = result.stdout
    assert result.output.strip()
    assert not re.search(r"\b(nan|inf|None)\b", result.output), result.output
    if "--json" in arguments:
        assert json.loads(output)
    for flag, path in pairwise(arguments):
        if flag in ("--out", "--export"):
            assert Path(path).exists()

    named = re.search(r"Results are in (\S+?)\.?\s", output)
    if arguments[0] in ("compare", "validate", "size", "study") and "--json" not in arguments:
        folder = Path(named[1])
        tables = [pd.read_csv(file) for file in folder.glob("*.csv")]
        assert any(len(table) for table in tables)
        if arguments[0] == "compare":
            check_printed_tables(output, folder)
            assert (folder / "report.html").exists() or "--no-dashboards" in arguments


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name
)
def test_the_examples_give_sensible_results(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    save_trips(tmp_path)
    names = {"__name__": "example"}
    for language, code in examples(page):
        print(f"{language} {code}")  # On a failure, pytest shows which example was the last.
        before = experiments()
        if language == "python":
            exec(code, names)
        elif page.name == "README.md":
            check_command(code)
        else:
            check_command(with_one_seed(code))
        for folder, written in experiments().items():
            if written != before.get(folder):
                check_experiment(folder)


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_every_column_is_documented(tmp_path):
    results = small_compare(save_trips(tmp_path), tmp_path / "out")
    log = results.log(results.summary["run"][0])
    outputs = (ROOT / "docs/outputs.md").read_text()
    for table in (results.summary, results.comparisons, log.riders, log.drivers, log.batches):
        assert [column for column in table if f"`{column}`" not in outputs] == []


@each_page
def test_the_tables_follow_the_declarations(page):
    current = runpy.run_path(ROOT / "docs/tables.py")["current"]
    assert page.read_text() == current(page.read_text()), "run `make docs`"


def test_the_keywords_for_editors_follow_the_declarations():
    tables = runpy.run_path(ROOT / "docs/tables.py")
    assert tables["KEYWORDS_FILE"].read_text() == tables["keywords"](), "run `make docs`"


def test_the_example_that_learns_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text('duration = "20m"\nseeds = 1\ndrivers = 60')
    days = "--train", "2024-04-08 10:00", "--judge", "2024-04-15 10:00", "--config", "small.toml"
    runpy.run_path(ROOT / "examples/area_values.py")["main"]([str(save_trips(tmp_path)), *days])
    rows = dict(re.findall(r"^\| (\w+) \|(.*)", capsys.readouterr().out, re.M)[:3])
    assert rows["AreaValues"] != rows["greedy"]


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/*.toml")), ids=lambda file: file.name)
def test_the_example_settings_run(file, tmp_path):
    brief = {"duration": "10m", "lead_in": "5m", "run_on": False, "seeds": 1}
    results = compare(config=file, **brief, dashboards=False, out=tmp_path)
    assert results.summary["served"].min() > 0
