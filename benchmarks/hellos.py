"""Whether Trickle's HELLOs hold mcsp back: python -m benchmarks.hellos [WORLD ...]

Each side's curve is the least energy of any mix of its rungs. One side has the default ladder, and
the other has every fixed period, at each link threshold. They are compared at equal coverage.
"""

import sys
from statistics import geometric_mean
from typing import Any

import mrmc
from benchmarks.tables import heading, row
from mrmc_controller.measuring.metrics.comparison import compare_sides
from mrmc_controller.measuring.metrics.rungs import ladder_of

SEEDS = 101, 102, 103
WORLDS: dict[str, tuple[dict[str, Any], list[float]]] = {
    "walking": ({"mobility": {}}, [2, 4, 8, 16, 32]),
    "fading": ({"radio": {"propagation": "nakagami"}, "network": {"radius": 35}}, [8, 32, 128]),
}


def mcsp(seed: int, world: dict[str, Any], **baselines: Any) -> mrmc.AlgorithmResult:
    return mrmc.run(algorithms=["mcsp"], seed=seed, baselines=baselines, progress=False, **world)[
        "mcsp"
    ]


def at_fixed_periods(
    seed: int, world: dict[str, Any], periods_s: list[float]
) -> mrmc.AlgorithmResult:
    results = [mcsp(seed, world, hello_s=[period_s], hello_doublings=0) for period_s in periods_s]
    rungs = [rung for one in results for rung in ladder_of(one)]
    return results[0].model_copy(update={"thresholds": [], "ladder": rungs})


def main() -> None:
    for name in sys.argv[1:] or WORLDS:
        heading(f"60 nodes, {name}", "seed", "coverage", "Trickle", "best fixed period", "ratio")
        world, periods_s = WORLDS[name]
        ratios = []
        for seed in SEEDS:
            pair = compare_sides(mcsp(seed, world), at_fixed_periods(seed, world, periods_s))
            assert not isinstance(pair, str), pair
            ours_j, theirs_j = (
                pair.energy_with_control_j or 0,
                pair.baseline_energy_with_control_j or 0,
            )
            ratios.append(ours_j / theirs_j)
            coverages = f"{pair.coverage:.2%} and {pair.baseline_coverage:.2%}"
            row(
                seed,
                coverages,
                f"{1000 * ours_j:.1f} mJ",
                f"{1000 * theirs_j:.1f} mJ",
                f"{ratios[-1]:.2f}",
            )
        row("all", "", "", "", f"{geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
