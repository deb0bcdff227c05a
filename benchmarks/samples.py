"""Measured networks, replayed in ns-3 with default settings.

python -m benchmarks.samples DATA_FOLDER [SEED]
"""

import logging
import sys
from pathlib import Path

from benchmarks.tables import SAVING_COLUMNS, figures_cell, heading, row, saving_cells
from mrmc_controller import run

LEIPZIG = {"file": "leipzig.meshviewer.json", "largest_island": True}
NETWORKS: dict[str, dict[str, object]] = {
    "Leipzig's largest island": LEIPZIG,
    "Leipzig, whole": {"file": "leipzig.meshviewer.json"},
    "Ninux Roma": {"file": "ninux-roma.netjson.json"},
    "Grenoble, 16 radios": {"file": "grenoble.k7.gz"},
    "Grenoble, 6 radios": {"file": "grenoble.k7.gz", "radios": 6},
    "Grenoble 8, scaled by 100": {"file": "grenoble_8.k7.gz", "delivery_scale": 100},
    "Grenoble 8, as it is": {"file": "grenoble_8.k7.gz"},
}
LINKS = {"propagation": "links"}


def main(folder: Path, seed: int = 101) -> None:
    def located(network: dict[str, object]) -> dict[str, object]:
        return {**network, "file": folder / "samples" / str(network["file"])}

    algorithms = ["auto", "mcsp", "flooding"]
    heading("Under links", "network", *algorithms, *SAVING_COLUMNS)
    for name, network in NETWORKS.items():
        done = run(network=located(network), radio=LINKS, algorithms=algorithms, seed=seed)
        row(name, *map(figures_cell, done.results), *saving_cells(done.comparison))

    heading("Leipzig's largest island at a target of 0.99", "seed", "auto", "requests")
    for own_seed in range(seed, seed + 5):
        [auto] = run(
            network=located(LEIPZIG),
            radio=LINKS,
            plan={"coverage_target": 0.99},
            algorithms=["auto"],
            seed=own_seed,
        ).results
        row(own_seed, figures_cell(auto), f"{auto.requests:.1f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
