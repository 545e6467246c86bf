"""How often one long run claims a difference: between twins, and where there is a real one.

    python benchmarks/power.py [TWIN_RUNS [OTHER_RUNS]]

Each run is eight hours of another small synthetic city, with one seed. The twins differ only in
how they break ties. The careless rivals take more and more pickup times for a tie.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers.twins import claims_a_difference, long_run

HOURS = 8


def count_claims(title: str, noise_s: float, runs: int) -> None:
    claims, changes = 0, []
    for seed in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            results = long_run(seed, noise_s, folder, hours=HOURS, batch="2m")
            claims += claims_a_difference(results)
            one, other = results.summary["wait_mean_s"]
            changes.append(other / one - 1)
    print(
        f"{title}: the mean wait differs by {np.mean(changes):+.1%}, and {claims} of {runs} "
        "runs claim a difference.",
        flush=True,
    )


def main(twin_runs: int = 100, other_runs: int = 15) -> None:
    count_claims("Twins", 30, twin_runs)
    count_claims("Ties within 90 s", 90, other_runs)
    count_claims("Ties within 150 s", 150, other_runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
