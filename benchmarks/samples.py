"""Measured networks, replayed in ns-3: python -m benchmarks.samples DATA_FOLDER"""

import sys
from pathlib import Path

from benchmarks.tables import heading, row
from mrmc_controller import AlgorithmResult, run

NETWORKS: dict[str, dict[str, object]] = {
    "Grenoble, 16 radios a node": {"file": "grenoble.k7.gz"},
    "Grenoble, 6 radios a node": {"file": "grenoble.k7.gz", "radios": 6},
    "Leipzig's largest island": {"file": "leipzig.meshviewer.json", "largest_island": True},
}


TARGET, COMPARABLE_COVERAGE = 0.99, 0.005


def measure(network: dict[str, object], target: float, *algorithms: str) -> list[AlgorithmResult]:
    return run(
        network=network,
        radio={"propagation": "links"},
        discovery={"probes": 400},
        plan={"coverage_target": target},
        algorithms=algorithms,
        broadcasts=1000,
        interval_s=5,
    ).results


def show(name: str, target: float, auto: AlgorithmResult, mcsp: AlgorithmResult) -> None:
    ours, theirs = (
        (f"{one.coverage:.2%}", f"{one.tx_energy_j * 1000:.1f} mJ") for one in (auto, mcsp)
    )
    row(name, f"{target:.3f}", *ours, *theirs, f"{1 - auto.tx_energy_j / mcsp.tx_energy_j:.0%}")


def main(folder: Path) -> None:
    columns = (
        "network",
        "target",
        "coverage",
        "transmit",
        "mcsp's coverage",
        "its transmit",
        "saving",
    )
    heading("Under links, over 1,000 broadcasts", *columns)
    for name, keys in NETWORKS.items():
        network = {**keys, "file": folder / "samples" / str(keys["file"])}
        auto, mcsp = measure(network, TARGET, "auto", "mcsp")
        show(name, TARGET, auto, mcsp)
        if auto.coverage - mcsp.coverage > COMPARABLE_COVERAGE:  # then meet it where it is
            show(name, mcsp.coverage, measure(network, mcsp.coverage, "auto")[0], mcsp)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
