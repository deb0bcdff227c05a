"""Measured networks, replayed in ns-3: python -m benchmarks.samples DATA_FOLDER"""

import sys
from pathlib import Path

from benchmarks.tables import heading, row
from mrmc_controller import run

NETWORKS: dict[str, dict[str, object]] = {
    "Grenoble, 16 radios a node": {"file": "grenoble.k7.gz"},
    "Grenoble, 6 radios a node": {"file": "grenoble.k7.gz", "radios": 6},
    "Leipzig's largest island": {"file": "leipzig.meshviewer.json", "largest_island": True},
}


def main(folder: Path) -> None:
    columns = "network", "coverage", "transmit", "mcsp's coverage", "its transmit", "saving"
    heading("Under links, with a target of 0.99, over 300 broadcasts", *columns)
    for name, network in NETWORKS.items():
        results = run(
            network={**network, "file": folder / "samples" / str(network["file"])},
            radio={"propagation": "links"},
            plan={"coverage_target": 0.99},
            algorithms=["auto", "mcsp"],
            broadcasts=300,
            interval_s=5,
        ).results
        figures = [(f"{one.coverage:.2%}", f"{one.tx_energy_j * 1000:.1f} mJ") for one in results]
        row(
            name,
            *figures[0],
            *figures[1],
            f"{1 - results[0].tx_energy_j / results[1].tx_energy_j:.0%}",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
