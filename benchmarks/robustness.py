"""Fading, movement and size, in ns-3: python -m benchmarks.robustness [PART ...]"""

import sys
from pathlib import Path

from benchmarks.tables import heading, row
from mrmc_controller.experiment.runner import run_experiment
from mrmc_controller.experiment.settings import Experiment, experiment_from

CONFIGS = Path(__file__).parents[1] / "configs"


def fading() -> None:
    columns = (
        "seed",
        "predicted",
        "measured",
        "frames",
        "mcsp's links",
        "its coverage",
        "its frames",
    )
    heading("Nakagami fading, 100 nodes, a target of 0.999", *columns)
    example, ours_j, theirs_j = experiment_from(CONFIGS / "fading.toml"), 0.0, 0.0
    network = example.network.model_copy(update={"nodes": 100})
    for seed in range(5):
        auto, mcsp = run_experiment(
            example.model_copy(update={"seed": seed, "network": network})
        ).results
        ours_j, theirs_j = ours_j + auto.tx_energy_j, theirs_j + mcsp.tx_energy_j
        ours = f"{auto.predicted_coverage:.4f}", f"{auto.coverage:.4f}", f"{auto.transmissions:.1f}"
        row(seed, *ours, mcsp.min_delivery, f"{mcsp.coverage:.4f}", f"{mcsp.transmissions:.1f}")
    print(f"\nauto's transmit energy is {ours_j / theirs_j:.1%} of mcsp's.")


def walking() -> None:
    columns = "algorithm", "coverage", "transmit", "probes", "plans", "tables", "reported", "pushed"
    heading("60 nodes walking for 300 s", "seed", *columns)
    example = experiment_from(CONFIGS / "walking.toml")
    for seed in (1, 2, 3):
        for result in run_experiment(example.model_copy(update={"seed": seed})).results:
            control = result.control
            row(
                seed,
                result.algorithm,
                f"{result.coverage:.2%}",
                f"{result.tx_energy_j * 1000:.2f} mJ",
                f"{control.probe_energy_j * 1000:.0f} mJ",
                len(control.plan_changes),
                sum(change.tables_pushed for change in control.plan_changes),
                f"{control.report_bytes / 1000:,.0f} kB",
                f"{control.push_bytes / 1000:,.0f} kB",
            )


def size() -> None:
    heading("1,000 nodes, auto and mcsp", "run", "whole", "ns-3", "solver", "all else")
    static = {"algorithms": ["auto", "mcsp"], "network": {"nodes": 1000, "side": 400}}
    for name, settings in (
        ("static, 100 broadcasts", static),
        ("walking, 10 broadcasts", {**static, "broadcasts": 10, "mobility": {}}),
    ):
        wall = run_experiment(Experiment.model_validate(settings)).wall_time
        parts_s = wall.simulator_s, wall.solver_s, wall.total_s - wall.simulator_s - wall.solver_s
        row(name, f"{wall.total_s:.0f} s", *(f"{part_s / wall.total_s:.0%}" for part_s in parts_s))


PARTS = {part.__name__: part for part in (fading, walking, size)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
