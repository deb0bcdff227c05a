"""Fading and movement, in ns-3: python -m benchmarks.robustness [PART ...]"""

import sys
from pathlib import Path

from benchmarks.tables import SAVING_COLUMNS, figures_cell, heading, row, saving_cells
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.running import run_experiment

CONFIGS = Path(__file__).parents[1] / "configs"
SEEDS = 101, 102, 103, 104, 105


def fading() -> None:
    columns = "predicted", "auto", "mcsp", *SAVING_COLUMNS
    heading("Nakagami fading, 100 nodes, a target of 0.999", "seed", *columns)
    example = experiment_from(CONFIGS / "fading.toml")
    network = example.network.model_copy(update={"nodes": 100})
    for seed in SEEDS:
        done = run_experiment(example.model_copy(update={"seed": seed, "network": network}))
        row(
            seed,
            f"{done.results[0].predicted_coverage:.2%}",
            *map(figures_cell, done.results),
            *saving_cells(done.comparison),
        )


def walking() -> None:
    columns = "auto", "frozen", "mcsp", "control of auto", "of mcsp", *SAVING_COLUMNS
    heading("60 nodes walking, with default settings", "seed", *columns)
    walk = {"algorithms": ["auto", "frozen", "mcsp"], "mobility": {}}
    for seed in SEEDS[:3]:
        done = run_experiment(Experiment.model_validate({**walk, "seed": seed}))
        costs = (done.results[0].control_cost, done.results[2].control_cost)
        row(
            seed,
            *map(figures_cell, done.results),
            *(f"{1000 * cost.running_j:.1f} mJ" for cost in costs if cost),
            *saving_cells(done.comparison),
        )


PARTS = {part.__name__: part for part in (fading, walking)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
