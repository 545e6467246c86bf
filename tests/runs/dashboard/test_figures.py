"""What each figure draws, against the logs by plain arithmetic."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import stats

from hailsim import runs
from hailsim.runs import SettingsError
from hailsim.runs.dashboard.view import View
from hailsim.runs.wording.phrases import percent

PLOTS = [name for name in runs.__all__ if name.startswith("plot_") and name != "plot_instance"]


def line_of(ax, policy):
    (line,) = [line for line in ax.lines if line.get_label().startswith(f"{policy} (")]
    return (np.asarray(values, dtype=float) for values in line.get_data())


def riders_of(results, policy):
    names = results.summary.loc[results.summary["policy"] == policy, "run"]
    return pd.concat([results.log(run).riders for run in names])


def first_log(results, policy):
    return results.log(results.summary.set_index(["policy", "seed"]).loc[(policy, 0), "run"])


def seconds_in(label):
    return {"(s)": 1, "(min)": 60}[label.split()[-1]]


def texts_of(ax):
    legend = ax.get_legend()
    texts = [*ax.texts, *ax.get_yticklabels(), *(legend.get_texts() if legend else [])]
    return " ".join(text.get_text() for text in texts)


def test_the_tail_counts_the_unserved_as_never_picked_up(stored, ax):
    results = stored("usual")
    waits = riders_of(results, "choosy").query("counted")["wait_s"]
    x, y = line_of(runs.plot_tail(results, ax), "choosy")
    expected = [100 * (~(waits <= at)).mean() for at in x * seconds_in(ax.get_xlabel())]
    assert y == pytest.approx(expected, abs=0.2)
    assert y[-1] == pytest.approx(100 * waits.isna().mean())
    assert y[-1] > 5
    assert ax.get_yscale() == "log"


def test_the_distribution_is_in_shares_of_all_riders(stored, ax):
    results = stored("usual")
    waits = riders_of(results, "choosy").query("counted")["wait_s"]
    x, y = line_of(runs.plot_waits(results, ax), "choosy")
    middles = np.round(x * seconds_in(ax.get_xlabel()), 6)
    half = middles[0]
    expected = [100 * waits.between(at - half, at + half, "left").mean() for at in middles]
    assert y == pytest.approx(expected)


def test_the_lorenz_curve_encloses_the_gini(stored, ax):
    results = stored("usual")
    waits = riders_of(results, "cheapest").query("counted")["wait_s"].dropna().to_numpy()
    gini = np.abs(waits[:, None] - waits).mean() / (2 * waits.mean())
    x, y = line_of(runs.plot_lorenz(results, ax), "cheapest")
    assert 1 - 2 * np.trapezoid(y / 100, x / 100) == pytest.approx(gini, abs=1e-3)


def test_waits_over_time_go_by_the_request(stored, ax):
    results = stored("usual")
    riders = riders_of(results, "careless")
    x, y = line_of(runs.plot_waits_over_time(results, ax, statistic="p95"), "careless")
    for middle, drawn in zip(60 * x, y * seconds_in(ax.get_ylabel()), strict=True):
        slot = riders["requested_s"].between(middle - 60 * x[0], middle + 60 * x[0], "left")
        assert drawn == pytest.approx(np.nanpercentile(riders.loc[slot, "wait_s"], 95))


def test_the_tradeoff_has_t_intervals_over_the_runs(stored, ax):
    results = stored("usual")
    runs.plot_tradeoff(results, ax)
    own = results.summary.query("policy == 'careless'")
    across, up = (bars.get_segments()[0] for bars in ax.containers[0].lines[2])
    for drawn, values in [
        (across[:, 0] * seconds_in(ax.get_xlabel()), own["wait_mean_s"]),
        (up[:, 1] * seconds_in(ax.get_ylabel()), own[View(results).tail]),
    ]:
        assert drawn == pytest.approx(stats.t.interval(0.95, 2, values.mean(), stats.sem(values)))


def test_the_unserved_bars_are_the_riders_who_cancelled(stored, ax):
    results = stored("usual")
    runs.plot_unserved(results, ax)
    for bar, name in zip(ax.patches, ax.get_yticklabels(), strict=True):
        outcomes = riders_of(results, name.get_text()).query("counted")["outcome"]
        assert bar.get_width() == pytest.approx(100 * (outcomes == "cancelled").mean())


def test_the_queue_is_the_mean_number_of_riders_waiting(stored, ax):
    results = stored("usual")
    riders = first_log(results, "choosy").riders
    until = riders[["picked_up_s", "cancelled_s"]].max(axis=1)
    for middle, drawn in zip(*line_of(runs.plot_queue(results, ax), "choosy"), strict=True):
        span = 60 * middle - 30, 60 * middle + 30
        assert drawn == pytest.approx(
            (until.clip(*span) - riders["requested_s"].clip(*span)).sum() / 60
        )


def test_the_fleet_stacks_up_to_every_driver(stored, ax):
    results = stored("one")
    runs.plot_fleet(results, ax)
    carrying, *_, top = (layer.get_paths()[0].vertices for layer in ax.collections)
    assert all(top[top[:, 0] == x, 1].max() == pytest.approx(260) for x in top[:, 0])
    legs = first_log(results, "greedy").drivers.query("state == 'carrying'")
    busy = (legs["end_s"].clip(600, 660) - legs["start_s"].clip(600, 660)).sum() / 60
    assert carrying[carrying[:, 0] == 10.5, 1].max() == pytest.approx(busy)


def test_solver_time_is_the_batch_log(stored, ax):
    results = stored("one")
    batches = first_log(results, "greedy").batches.query("waiting > 0 and offered > 0")
    _, spent_ms = line_of(runs.plot_solver_time(results, ax), "greedy")
    assert spent_ms == pytest.approx(1000 * batches["policy_cpu_s"].clip(lower=1e-5).to_numpy())


def test_fallbacks_are_the_summary_shares(copied, ax):
    results = copied("one")
    results.summary[["thinned_share", "fallback_share"]] = 0.25, 0.125
    runs.plot_fallbacks(results, ax)
    assert [bar.get_width() for bar in ax.patches] == [62.5, 25, 12.5, 0]


def squares(results, plot, policy):
    """The box of each grey square, the value of each coloured one, and the colour scale."""
    ax = plot(results, Figure().add_subplot(), policy=policy)
    grey, coloured = (
        [tuple(1000 * path.vertices[[0, 2]].ravel()) for path in layer.get_paths()]
        for layer in ax.collections
    )
    filled = ax.collections[1]
    unit = seconds_in(filled.colorbar.ax.get_ylabel())
    return grey, dict(zip(coloured, filled.get_array() * unit, strict=True)), filled.get_clim()


def test_maps_share_a_scale_and_grey_the_thin_squares(stored):
    results = stored("usual")
    riders = riders_of(results, "cheapest").query("counted")
    xy = results.analysis.plane.to_xy(riders["origin_lat"], riders["origin_lon"])

    def inside(box):
        return riders[((xy >= box[:2]) & (xy < box[2:])).all(axis=1)]

    grey, waits, scale = squares(results, runs.plot_wait_map, "cheapest")
    assert grey and waits
    # Three seeds repeat the same riders, and must not make a thin square look well sampled.
    assert all(inside(box)["rider"].nunique() < 30 for box in grey)
    assert all(inside(box)["rider"].nunique() >= 30 for box in waits)
    assert waits == pytest.approx({box: inside(box)["wait_s"].mean() for box in waits})

    _, theirs, their_scale = squares(results, runs.plot_wait_map, "careless")
    _, differences, (low, high) = squares(results, runs.plot_difference_map, "cheapest")
    assert scale == their_scale
    assert low == -high
    assert differences == pytest.approx({box: waits[box] - theirs[box] for box in waits})


def test_a_sweep_is_sorted_and_holds_the_other_settings(stored, ax):
    results = stored("sweep")
    x, y = line_of(runs.plot_sweep(results, ax, metric="empty_km"), "nearest")
    chosen = results.summary.query("policy == 'nearest' and forecast != 'oracle'")
    assert list(x) == [150, 200, 300]
    assert y == pytest.approx(chosen.groupby("drivers")["empty_km"].mean().to_numpy())
    assert "ORACLE" not in texts_of(ax)


def test_a_policy_option_is_a_sweep(stored, ax):
    runs.plot_sweep(stored("ten"), ax, setting="same:n")
    assert list(ax.lines[0].get_xdata()) == [1, 2, 30, 400]


@pytest.mark.parametrize("name", PLOTS)
def test_every_figure_admits_the_oracle_and_synthetic_data(name, stored, ax, monkeypatch):
    results = stored("sweep")
    monkeypatch.setitem(results.inputs, "synthetic", True)
    assert getattr(runs, name)(results, ax, case="forecast=oracle,drivers=200") is ax
    assert "ORACLE forecast" in texts_of(ax)
    assert "synthetic" in texts_of(ax)


@pytest.mark.parametrize(
    "name", ["waits", "tail", "tradeoff", "waits_over_time", "lorenz", "metric", "wait_map"]
)
def test_waits_stand_beside_the_unserved_share(name, stored, ax):
    results = stored("usual")
    share = results.summary.query("policy == 'choosy'")["unserved_share"].mean()
    getattr(runs, f"plot_{name}")(results, ax, **{"policy": "choosy"} if "map" in name else {})
    assert f"{share:.1%} unserved" in texts_of(ax)


def test_a_policy_keeps_its_own_colour(stored):
    results, colours = stored("ten"), []
    for plot in runs.plot_waits, runs.plot_tail, runs.plot_tradeoff, runs.plot_queue:
        handles, _ = plot(results, Figure().add_subplot()).get_legend_handles_labels()
        colours.append([to_hex(handle.get_color()) for handle in handles])
    bars = runs.plot_unserved(results, Figure().add_subplot()).patches
    assert colours == [[to_hex(bar.get_facecolor()) for bar in bars]] * 4
    assert len(set(colours[0])) == 10


def test_a_few_unserved_riders_are_not_rounded_away():
    assert [percent(share) for share in (0, 0.0001, 0.0123, 1)] == ["0%", "<0.1%", "1.2%", "100%"]


@pytest.mark.parametrize(
    ("experiment", "name", "options", "cure"),
    [
        ("one", "plot_sweep", {}, "Nothing was swept"),
        ("one", "plot_tail", {"case": "drivers=9"}, "leave it out"),
        ("one", "plot_fleet", {"policy": "gredy"}, "Choose from greedy"),
        ("one", "plot_metric", {"metric": "p99"}, "Choose from wait_mean_s"),
        ("one", "plot_waits_over_time", {"statistic": "p12"}, "Choose from mean"),
        ("sweep", "plot_sweep", {"setting": "batch"}, "Choose from drivers, forecast"),
        ("sweep", "plot_tail", {"case": "drivers=9"}, "drivers=150, forecast=recent"),
    ],
)
def test_a_wrong_choice_names_the_right_ones(experiment, name, options, cure, stored, ax):
    with pytest.raises(SettingsError, match=cure):
        getattr(runs, name)(stored(experiment), ax, **options)
