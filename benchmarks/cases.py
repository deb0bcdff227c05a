"""`auto` against self-pruning on any ns-3 programs or experiment files, over several seeds.

python -m benchmarks.cases FILE [FILE ...] [--variant NAME] [--seeds 201 202]

Each file runs with default settings, but for those of the variant.
"""

import argparse
import logging
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

from benchmarks.tables import heading, row
from mrmc_controller import RunResult, run
from mrmc_plugin import MrmcError

VARIANTS: dict[str, dict[str, Any]] = {
    "periodic": {},
    "undeclared": {"traffic": {"declare_due": False}},
    "random": {"traffic": {"arrivals": "random"}},
    "rule-repairs": {"baselines": {"repair": True}},
}
SEEDS = 201, 202, 203, 204, 205
FEW_FRAMES = 5  # where self-pruning needs no more than these, there is little left to save
COLUMNS = (
    "auto",
    "mcsp",
    "least lead in coverage",
    "verdicts",
    "saving",
    "in data frames",
    "p99 latency of auto, of mcsp",
    "worst error of the first prediction",
)


def measure(file: Path, variant: str, seed: int) -> RunResult:
    """Run one case, in a folder of its own as programs write files."""
    world: dict[str, Any] = {"scenario" if file.suffix == ".cc" else "experiment": file.absolute()}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return run(**world, **VARIANTS[variant], algorithms=["auto", "mcsp"], seed=seed)


def savings_over_seeds(runs: list[RunResult]) -> list[str]:
    """Return the mean saving with its span: in all transmit energy, and in data frames."""
    pairs = [one.comparison for one in runs if one.comparison]
    measures = [pair.whole_saving.share for pair in pairs], [pair.saving for pair in pairs]
    return [
        f"{fmean(savings):.0%} ({min(savings):.0%} to {max(savings):.0%})" if pairs else "none"
        for savings in measures
    ]


def cells(runs: list[RunResult]) -> list[str]:
    """Return the means over one case's seeds, and the worst seed where that matters."""
    autos, mcsps = sides = list(zip(*(one.results for one in runs), strict=True))
    verdicts = Counter(one.comparison.verdict if one.comparison else "none" for one in runs)
    lead = min(auto.coverage - mcsp.coverage for auto, mcsp in zip(autos, mcsps, strict=True))
    errors = [abs(one.plan.predicted_coverage - one.coverage) for one in autos]
    doubted = sum(bool(one.plan.prediction_doubt) for one in autos)
    return [
        *(
            f"{fmean(one.coverage for one in side):.2%}, "
            f"{1000 * fmean(one.tx_energy_j for one in side):.2f} mJ"
            for side in sides
        ),
        f"{100 * lead:.2f} points",
        ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()),
        *savings_over_seeds(runs),
        ", ".join(f"{1000 * fmean(one.latency_p99_s for one in side):.0f} ms" for side in sides),
        f"{100 * max(errors):.1f} points" + f", {doubted} in doubt" * bool(doubted),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--variant", choices=VARIANTS, default="periodic")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    given = parser.parse_args()
    heading(f"{given.variant}, seeds {list(given.seeds)}", "case", *COLUMNS)
    ratios = []
    for file in given.files:
        try:
            runs = [measure(file, given.variant, seed) for seed in given.seeds]
        except MrmcError as error:
            row(file.stem, str(error).splitlines()[0])
            continue
        row(file.stem, *cells(runs))
        if fmean(one.results[1].transmissions for one in runs) > FEW_FRAMES:
            ratios += [1 - one.comparison.whole_saving.share for one in runs if one.comparison]
    if ratios:
        mean = geometric_mean(ratios)
        print(
            f"\nWhere mcsp needs over {FEW_FRAMES} frames, the geometric mean ratio is {mean:.2f}."
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main()
