"""`plot_instance` and `hailsim solve --plot`."""

import json

import pytest
from click.testing import CliRunner

from hailsim.runs import SettingsError, plot_instance, read_instance, solve
from hailsim.runs.cli.main import main
from hailsim.runs.solution_plot import draw_comparison

# The rider's nearest driver, at 0, is the only one near the second scenario.
INSTANCE = {
    "drivers": [[0, 0], [5, 0], [40, 0]],
    "riders": [[2, 0]],
    "scenarios": [[[39, 0]], [[-6, 0]]],
}


def layer(ax, name):
    return next(each for each in ax.collections if each.get_label().startswith(name))


def test_it_draws_the_matching_the_held_driver_and_the_bottleneck(ax):
    plot_instance(INSTANCE, solve(INSTANCE, "exact"), ax)
    assert layer(ax, "The matching").get_segments()[0].tolist() == [[2, 0], [5, 0]]
    assert layer(ax, "Drivers left").get_offsets().tolist() == [[0, 0]]
    assert layer(ax, "Other spare").get_offsets().tolist() == [[40, 0]]
    assert layer(ax, "Bottleneck edge: 6").get_segments()[0].tolist() == [[-6, 0], [0, 0]]


@pytest.mark.parametrize(
    "instance",
    [
        {"rider_costs": [[2, 3, 38]], "scenario_costs": [[[39, 34, 1]], [[6, 11, 46]]]},
        {"drivers": [[0, 0], [5, 0]], "riders": [[2, 0]], "universe": [[-6, 0], [1, 0]], "k": 1},
        {"drivers": [[0, 0]], "riders": [], "scenarios": [[[-6, 0]]]},
    ],
)
def test_costs_alone_a_budget_and_no_riders_now(instance, ax):
    plot_instance(instance, solve(instance, "exact"), ax).figure.draw_without_rendering()
    assert len(layer(ax, "Bottleneck edge: 6").get_segments()) == 1


def panels(instance, **options):
    solutions = solve(instance, **options), solve(instance, "greedy")
    return draw_comparison(read_instance(instance), *solutions).axes


def test_greedy_is_drawn_beside_the_answer():
    greedy, robust = panels(INSTANCE)
    assert [ax.get_title() for ax in (greedy, robust)] == ["greedy: cost 13", "descent: cost 9"]
    assert layer(greedy, "The matching").get_segments()[0].tolist() == [[2, 0], [0, 0]]
    assert layer(greedy, "The longest").get_segments()[0].tolist() == [[-6, 0], [5, 0]]
    assert layer(robust, "The longest").get_segments()[0].tolist() == [[-6, 0], [0, 0]]
    assert layer(robust, "Held back").get_offsets().tolist() == [[0, 0]]
    assert len(panels(INSTANCE, method="greedy")) == 1


def test_a_lotterys_decisions_are_drawn_too():
    sides = {"drivers": [[-1, 0], [1, 0]], "riders": [[0, 0]], "scenarios": [[[-2, 0]], [[2, 0]]]}
    _, _, *draws = panels(sides, oblivious=True)
    assert sorted(layer(ax, "Drivers sent").get_offsets()[0, 0] for ax in draws) == [-1, 1]
    assert all("chance 50%" in ax.get_title() for ax in draws)


def test_the_solution_of_another_instance_is_refused(ax):
    with pytest.raises(SettingsError, match="another instance"):
        plot_instance(INSTANCE | {"riders": []}, solve(INSTANCE), ax)


def test_the_command_writes_a_picture_and_keeps_the_json_clean(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.json").write_text(json.dumps(INSTANCE))

    def run(*flags):
        return CliRunner().invoke(main, ["solve", "small.json", *flags])

    assert json.loads(run("--plot", "--json").stdout)["assignment"] == [1]
    assert (tmp_path / "results/small-descent.png").read_bytes().startswith(b"\x89PNG")
    run("--plot", "mine.pdf")
    assert (tmp_path / "mine.pdf").read_bytes().startswith(b"%PDF")
    refused = run("--plot", "small.json")
    assert refused.exit_code == 1
    assert "End its name with .png" in refused.stderr
