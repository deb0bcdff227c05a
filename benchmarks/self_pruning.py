"""What the baselines' back-offs buy them in ns-3: python -m benchmarks.self_pruning"""

from statistics import fmean
from typing import Any

from benchmarks.tables import heading, row
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.running import run_experiment

SEEDS = range(10)
# Frames per broadcast of an independent, lossless model of MCSP on the same networks.
REFERENCE_FRAMES = {(30, 40): 12.5, (60, 40): 16.8, (100, 35): 23.8, (100, 65): 7.2}


def measure(
    algorithm: str, nodes: int, radius: int, seeds: range = SEEDS, **baselines: Any
) -> list[AlgorithmResult]:
    settings = {
        "algorithms": [algorithm],
        "broadcasts": 20,
        "interval_s": 10,
        "network": {"nodes": nodes, "radius": radius},
        "baselines": baselines,
    }
    experiments = (Experiment.model_validate({**settings, "seed": seed}) for seed in seeds)
    return [run_experiment(experiment).results[0] for experiment in experiments]


def figures(results: list[AlgorithmResult]) -> tuple[str, str, str]:
    return (
        f"{fmean(result.transmissions for result in results):.1f}",
        f"{fmean(result.coverage for result in results):.2%}",
        f"{fmean(result.latency_s or 0 for result in results) * 1000:.0f} ms",
    )


def main() -> None:
    heading("MCSP's back-off, 60 nodes", "back-off", "frames", "coverage", "latency")
    for backoff_s in (0.002, 0.01, 0.05, 0.2, 1.0):
        row(f"{backoff_s * 1000:g} ms", *figures(measure("mcsp", 60, 40, mcsp_backoff_s=backoff_s)))
    heading("MCSP by default", "nodes, radius", "reference", "frames", "coverage", "latency")
    for (nodes, radius), reference in REFERENCE_FRAMES.items():
        row(f"{nodes}, {radius}", reference, *figures(measure("mcsp", nodes, radius)))
    heading("On 20 networks of 60 nodes", "rule", "frames", "coverage", "latency")
    for rule in ("mcsp", "mcsp-bitmap"):
        row(rule, *figures(measure(rule, 60, 40, seeds=range(101, 121))))


if __name__ == "__main__":
    main()
