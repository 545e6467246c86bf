"""Thinning, and the size of the fleet."""

import numpy as np
import pandas as pd
import pytest

from hailsim.runs import SettingsError
from hailsim.runs.settings.study import StudySettings
from hailsim.runs.studies.draws import draw
from hailsim.runs.studies.windows import Window


def window(today, earlier, drivers=5000, recent=5000):
    """Each point is its group's number and its own, so that a draw shows where it came from."""

    def group(number, count):
        return np.column_stack([np.full(count, number), np.arange(count)]).astype(float)

    riders = [group(stage, count) for stage, count in enumerate(today)]
    history = {7: [group(70 + stage, count) for stage, count in enumerate(earlier)]}
    return Window(pd.Timestamp("2024-04-15 09:00"), riders, history, group(-1, drivers), recent, "")


def sizes(drawn):
    return len(drawn.drivers), *map(len, drawn.riders), len(drawn.scenarios[-1][0])


def test_the_papers_fleet_is_two_and_a_half_drivers_a_rider_rounded_down():
    assert sizes(draw(window([75, 54], [60, 70]), 2, 0, StudySettings())) == (187, 75, 54, 70)


def test_over_many_stages_it_is_150_drivers_a_stage_at_the_papers_size():
    drawn = draw(window([240] * 10, [240] * 10), 5, 0, StudySettings(stages="5,10"))
    assert sizes(drawn) == (750, *[120] * 6)


def test_one_share_thins_every_day_and_stage_and_nobody_is_drawn_twice():
    drawn = draw(window([200, 280], [10, 300]), 2, 0, StudySettings())
    assert (drawn.share, sizes(drawn)) == (0.5, (250, 100, 140, 150))
    groups = [drawn.drivers, *drawn.riders, drawn.scenarios[1][0]]
    for number, points in zip([-1, 0, 1, 71], groups, strict=True):
        assert set(points[:, 0]) == {number}
        assert len(set(points[:, 1])) == len(points)


def test_all_riders_can_be_kept():
    drawn = draw(window([200, 280], [10, 300]), 2, 0, StudySettings(riders="all"))
    assert sizes(drawn) == (500, 200, 280, 300)


def test_short_of_drivers_the_riders_are_thinned_to_keep_the_ratio():
    drivers, riders, *_ = sizes(draw(window([80, 80], [80, 80], 100), 2, 0, StudySettings()))
    assert 95 <= drivers <= 100
    assert drivers == int(2.5 * riders)


def test_the_fleet_grows_to_serve_the_largest_scenario():
    drawn = draw(window([10, 10], [10, 30]), 2, 0, StudySettings())
    assert (len(drawn.drivers), drawn.topped_up) == (40, True)


@pytest.mark.parametrize(("recent", "pool"), [(400, 400), (20, 100)])
def test_drivers_come_from_the_last_five_minutes_or_twice_the_fleet(recent, pool):
    quiet = window([20, 20], [20, 20], recent=recent)
    ranks = [draw(quiet, 2, sample, StudySettings()).drivers[:, 1].max() for sample in range(60)]
    assert max(ranks) == pool - 1


def test_a_draw_depends_on_its_sample_and_seed_alone():
    def fleet(sample, **settings):
        return draw(window([20, 20], [20, 20]), 2, sample, StudySettings(**settings)).drivers

    assert np.array_equal(fleet(3), fleet(3, samples=50, windows=2))
    assert not np.array_equal(fleet(3), fleet(4))
    assert not np.array_equal(fleet(3), fleet(3, seed=1))


def test_sizes_that_cannot_work_are_refused():
    with pytest.raises(SettingsError, match="Lower --riders"):
        draw(window([3000] * 2, [3000] * 2, 9000), 2, 0, StudySettings(riders="all"))
    with pytest.raises(SettingsError, match="Lower --drivers-per-rider"):
        draw(window([5, 5], [5, 5], 20), 2, 0, StudySettings(drivers_per_rider=50))
