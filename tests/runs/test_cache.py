"""A second question on the same files reads and learns nothing again, and is never stale."""

import os

import pandas as pd
import pytest
from helpers.experiments import figures, save_trips, save_zones, small_compare
from helpers.roads import PLANE

from hailsim.runs.execution import disk_cache
from hailsim.runs.experiment import travel
from hailsim.scenarios.readers.options import ReadOptions


@pytest.fixture
def work(tmp_path, monkeypatch):
    """The reading and learning that has really been done."""
    done = []

    def counting(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: done.append(name) or real(*a, **k))

    monkeypatch.setenv("HAILSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(disk_cache, "WORTH_S", 0)
    counting(disk_cache, "read_trips")
    counting(travel, "build_travel")
    return done


def asked(trips, out, **settings):
    return small_compare(trips, out, speed=None, policies="greedy", **settings)


def test_the_second_question_gets_what_a_first_would(work, tmp_path, monkeypatch):
    trips, zones = save_trips(tmp_path), save_zones(tmp_path, PLANE.lat, PLANE.lon)
    asked(trips, tmp_path / "1", zones=zones)
    second = asked(trips, tmp_path / "2", zones=zones, drivers=30, keep="duration_s")
    assert work == ["read_trips", "build_travel"]
    monkeypatch.setenv("HAILSIM_CACHE", str(tmp_path / "empty"))
    fresh = asked(trips, tmp_path / "3", zones=zones, drivers=30, keep="duration_s")
    pd.testing.assert_frame_equal(figures(second), figures(fresh))
    assert second.inputs == fresh.inputs


def test_an_edit_that_keeps_the_size_and_the_date_is_noticed(work, tmp_path):
    first, before = asked(trips := save_trips(tmp_path), tmp_path / "1"), trips.stat()
    trips.write_text(trips.read_text().replace("-15 10:1", "-15 12:1"))
    os.utime(trips, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert asked(trips, tmp_path / "2").summary["riders"][0] < 0.6 * first.summary["riders"][0]


def test_other_options_or_zones_are_read_anew(work, tmp_path):
    trips = save_trips(tmp_path)
    for number, (north, sample) in enumerate([(0, 1), (0.005, 1), (0.005, 0.9)]):
        zones = save_zones(tmp_path, PLANE.lat + north, PLANE.lon)
        asked(trips, tmp_path / str(number), zones=zones, sample=sample)
    assert work.count("read_trips") == 3


def test_a_damaged_or_unwritable_cache_costs_only_time(work, tmp_path, monkeypatch):
    whole = figures(asked(trips := save_trips(tmp_path), tmp_path / "1"))
    for file in (tmp_path / "cache").rglob("[0-9]*[0-9]"):
        if file.is_file():
            file.write_bytes(file.read_bytes()[::-1])
    pd.testing.assert_frame_equal(figures(asked(trips, tmp_path / "2")), whole)
    assert work.count("read_trips") == 2
    monkeypatch.setenv("HAILSIM_CACHE", str(trips))
    pd.testing.assert_frame_equal(figures(asked(trips, tmp_path / "3")), whole)


def test_what_was_used_longest_ago_makes_room(work, monkeypatch):
    monkeypatch.setattr(disk_cache, "MOST_BYTES", 2500)
    made = []
    for age, key in enumerate("abacab"):
        disk_cache.cached([key], lambda key=key: made.append(key) or bytes(1000))
        for entry in disk_cache.cache_folder("work").iterdir():  # Clocks may be coarse.
            if entry.stat().st_mtime > 100:
                os.utime(entry, (age, age))
    assert "".join(made) == "abcb"


def test_a_file_that_is_saved_while_it_is_read_is_not_cached(work, tmp_path, monkeypatch):
    trips = save_trips(tmp_path)
    lines = trips.read_text().splitlines(keepends=True)
    read_trips = disk_cache.read_trips

    def save_and_read(*arguments):
        trips.write_text("".join(lines[:101]))
        return read_trips(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(disk_cache, "read_trips", save_and_read)
        assert disk_cache.read_once([trips], ReadOptions()).rows == 100
    trips.write_text("".join(lines))
    assert disk_cache.read_once([trips], ReadOptions()).rows == len(lines) - 1
