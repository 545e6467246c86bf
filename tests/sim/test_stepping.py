"""A run that is stepped by hand, and what its batches show."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.experiments import SMALL, small_compare
from helpers.worlds import three_weeks

from hailsim.policies import Batch, fair, greedy
from hailsim.runs import SettingsError, simulate
from hailsim.sim import PolicyError, Simulation

BUSY = {"chain": "2m", "rebalance": True, "patience": "exponential:5m", "max_pickup": "4m"}


def started(trips=None, **settings):
    given = SMALL | {"seeds": None} | settings
    return simulate(three_weeks() if trips is None else trips, **given)


def played(run, policy=greedy):
    batches = []
    while (batch := run.observe()) is not None:
        batches.append(batch)
        run.step(*policy(batch))
    return run.log(), batches


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.riders, other.riders)
    pd.testing.assert_frame_equal(one.drivers, other.drivers)
    pd.testing.assert_frame_equal(
        *(log.batches.drop(columns="policy_cpu_s") for log in (one, other))
    )


def test_stepping_gives_the_log_of_compare(tmp_path):
    results = small_compare(three_weeks(), tmp_path, policies="fair", seeds=[4, 7], **BUSY)
    stored = results.log(results.summary["run"][1])
    run = started(seed=7, **BUSY)
    assert isinstance(run, Simulation)
    assert_same(played(run, fair)[0], stored)
    saved = simulate(config=tmp_path / "experiment.toml", seed=7)
    assert_same(played(saved, fair)[0], stored)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (([0, 0], [0, 1]), "booked rider 0 twice"),
        (([0], [999]), "named driver 999"),
        (([0], []), "lengths 1 and 0"),
        ((["a"], [0]), "sequence of integers"),
        ((None, None), "two sequences"),
    ],
)
def test_a_bad_answer_leaves_the_run_as_it_was(answer, fault):
    run = started()

    def clumsy(batch):
        with pytest.raises(PolicyError, match=fault):
            run.step(*answer)
        assert run.observe() is batch
        return greedy(batch)

    assert_same(played(run, clumsy)[0], played(started())[0])


def test_calls_out_of_turn_are_refused():
    run = started()
    with pytest.raises(PolicyError, match="no batch to answer"):
        run.step([], [])
    with pytest.raises(PolicyError, match="not over"):
        run.log()
    played(run)
    assert run.observe() is None
    with pytest.raises(PolicyError, match="no batch to answer"):
        run.step([], [])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drivers": "30,40"}, "cannot sweep --drivers"),
        ({"start": ["2024-04-08 10:00", "2024-04-15 10:00"]}, "cannot sweep --start"),
        ({"seeds": 3}, "seed=0"),
        ({"drivres": 3}, "Did you mean 'drivers'"),
    ],
)
def test_one_run_takes_one_value_of_each_setting(settings, message):
    with pytest.raises(SettingsError, match=message):
        started(**settings)


def test_a_batch_agrees_with_the_logs():
    log, batches = played(started(chain="2m", drivers=25))
    rides = log.drivers[log.drivers["state"] == "carrying"]
    assert any(batch.ready_s.any() for batch in batches)
    for batch in batches:
        now_s, riders = batch.time_s, log.riders.loc[batch.rider_ids]
        assert np.allclose(now_s - riders["requested_s"], batch.waited_s)
        matched = riders[riders["matched_s"] == now_s]
        rows, columns = greedy(batch)
        assert list(matched["rider"]) == list(batch.rider_ids[rows])
        assert list(matched["driver"]) == list(batch.driver_ids[columns])
        direct_s = batch.travel_s(batch.riders, batch.destinations).diagonal()
        assert np.allclose(batch.ride_s, direct_s)

        begun = rides[rides["start_s"] < now_s]
        paid_s = (
            (begun["end_s"].clip(upper=now_s) - begun["start_s"]).groupby(begun["driver"]).sum()
        )
        assert np.allclose(batch.paid_s, paid_s.reindex(batch.driver_ids, fill_value=0))
        first_s = log.drivers["start_s"].min()
        free_s = (
            begun.groupby("driver")["end_s"].max().reindex(batch.driver_ids, fill_value=first_s)
        )
        assert np.allclose(batch.idle_s, (now_s - free_s).clip(lower=0))


def test_a_batch_by_hand_gets_the_new_fields():
    batch = Batch.on_plane(riders=[[0, 0], [4, 0]], drivers=[[3, 0]])
    assert (list(batch.rider_ids), list(batch.idle_s)) == ([0, 1], [0])
    fewer = replace(batch, riders=batch.riders[:1], waited_s=batch.waited_s[:1])
    assert (len(fewer.ride_s), fewer.destinations.shape) == (1, (1, 2))


def test_source_row_joins_the_log_to_the_users_tables():
    trips = three_weeks().sample(frac=1, random_state=0).reset_index(drop=True)
    trips.loc[::7, "origin_lat"] = np.nan
    riders = played(started([trips[:200], trips[200:]], sample=0.7))[0].riders
    assert 30 < len(riders) < 100
    own = trips.iloc[riders["source_row"]]
    assert np.array_equal(own["destination_lon"], riders["destination_lon"])
