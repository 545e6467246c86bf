"""How often one long run claims a difference: between twins, and where there is a real one.

    python benchmarks/power.py [TWIN_RUNS [OTHER_RUNS]]

Each run is eight hours of another small synthetic city, with one seed. The twins differ only in
how they break ties. The careless rivals take more and more pickup times for a tie.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers.twins import claims_a_difference, long_run

HOURS = 8


def count_claims(title: str, noise_s: float, runs: int) -> None:
    claims, rivals = 0, []
    for seed in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            results = long_run(seed, noise_s, folder, hours=HOURS, batch="2m")
            claims += claims_a_difference(results)
            rows = results.comparisons.set_index(["policy", "metric"]).loc["other"]
            tail, mean = rows.loc[results.ranking["judged"][0]], rows.loc["wait_mean_s"]
            rivals.append([mean["relative"], mean["clear"], tail["relative"], tail["clear"]])
    figures = pd.DataFrame(rivals, columns=["mean", "mean_clear", "tail", "tail_clear"])
    print(
        f"{title}: {claims} of {runs} runs claim a difference. "
        f"The mean wait differs by {figures['mean'].mean():+.1%}, "
        f"clearly in {figures['mean_clear'].sum()}. "
        f"The tail differs by {figures['tail'].mean():+.1%}, "
        f"clearly in {figures['tail_clear'].sum()}.",
        flush=True,
    )


def main(twin_runs: int = 100, other_runs: int = 10) -> None:
    count_claims("Twins", 30, twin_runs)
    count_claims("Ties within 90 s", 90, other_runs)
    count_claims("Ties within 150 s", 150, other_runs)
    count_claims("Ties within 300 s", 300, other_runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
