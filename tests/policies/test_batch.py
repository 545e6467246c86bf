from dataclasses import replace

import numpy as np
import pytest

from hailsim.policies import Batch


def full_batch(seed):
    rng = np.random.default_rng(seed)
    plain = Batch.on_plane(riders=rng.random((7, 2)), drivers=rng.random((9, 2)))
    return replace(
        plain,
        ready_s=rng.random(9),
        rider_ids=np.arange(7) + 100,
        driver_ids=np.arange(9) + 200,
        barred=(rng.integers(7, size=12), rng.integers(9, size=12)),
        needs={"ramp": rng.random(7) < 0.4},
        features={"ramp": rng.random(9) < 0.5},
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_subset_has_the_ids_and_the_pickup_times_of_its_part(seed):
    rng = np.random.default_rng(seed)
    riders, drivers = rng.permutation(7)[:4], rng.random(9) < 0.6
    part = full_batch(seed).subset(riders, drivers)
    np.testing.assert_array_equal(part.pickup_s, full_batch(seed).pickup_s[riders][:, drivers])
    assert part.rider_ids.tolist() == (riders + 100).tolist()
    assert part.driver_ids.tolist() == (np.flatnonzero(drivers) + 200).tolist()


def test_a_subset_keeps_pickup_times_that_a_policy_changed_and_may_be_empty():
    batch = full_batch(0)
    batch.pickup_s[2, 3] = 77
    assert batch.subset(riders=[2]).pickup_s[0, 3] == 77
    assert batch.subset(riders=[]).pickup_s.shape == (0, 9)


def test_cutting_a_batch_by_hand_still_works_and_says_what_it_loses():
    batch = full_batch(0)
    with pytest.warns(UserWarning, match=r"rider_ids.*needs.*batch\.subset"):
        part = replace(batch, riders=batch.riders[:3], waited_s=batch.waited_s[:3])
    assert part.rider_ids.tolist() == [0, 1, 2]
