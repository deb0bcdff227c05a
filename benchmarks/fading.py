"""Dense fading at a target of 0.999, in ns-3: python -m benchmarks.fading [SEED ...]"""

import sys
from pathlib import Path

from benchmarks.tables import SAVING_COLUMNS, figures_cell, heading, row, saving_cells
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.running import run_experiment

CONFIGS = Path(__file__).parents[1] / "configs"
SEEDS = 101, 102, 103, 104, 105


def main(*seeds: int) -> None:
    columns = "predicted", "auto", "mcsp", *SAVING_COLUMNS
    heading("Nakagami fading, 100 nodes, a target of 0.999", "seed", *columns)
    example = experiment_from(CONFIGS / "fading.toml")
    network = example.network.model_copy(update={"nodes": 100})
    for seed in seeds or SEEDS:
        done = run_experiment(example.model_copy(update={"seed": seed, "network": network}))
        row(
            seed,
            f"{done.results[0].predicted_coverage:.2%}",
            *map(figures_cell, done.results),
            *saving_cells(done.comparison),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
