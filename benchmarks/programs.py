"""Any folder of ns-3 programs, with default settings.

python -m benchmarks.programs FOLDER [SEED ...]
"""

import logging
import sys
import tempfile
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from statistics import fmean, geometric_mean

from benchmarks.tables import heading, row
from mrmc_controller import Figures, run
from mrmc_plugin import MrmcError

SEEDS = 106, 107, 108, 109, 110


def cell(results: Sequence[Figures]) -> str:
    energy_j = fmean(one.tx_energy_j for one in results)
    return f"{fmean(one.coverage for one in results):.2%}, {1000 * energy_j:.2f} mJ"


def measure(program: Path, seeds: list[int]) -> float | None:
    """Print the program's row, and return its mean saving."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # programs write files
        runs = [run(scenario=program, algorithms=["auto", "mcsp"], seed=seed) for seed in seeds]
    autos, mcsps = zip(*(one.results for one in runs), strict=True)
    pairs = [one.comparison for one in runs if one.comparison]
    savings = [pair.saving for pair in pairs]
    row(
        program.stem,
        f"{fmean(one.predicted_coverage or 0 for one in autos):.2%}",
        *map(cell, (autos, mcsps)),
        f"{100 * min(a.coverage - m.coverage for a, m in zip(autos, mcsps, strict=True)):+.2f}",
        f"{fmean(savings):.0%} ({min(savings):.0%} to {max(savings):.0%})" if pairs else "none",
        f"{fmean(pair.saving_with_probes for pair in pairs):.0%}" if pairs else "none",
        f"{len(pairs)} of {len(runs)}",
    )
    return fmean(savings) if pairs else None


def main(folder: Path, seeds: list[int]) -> None:
    columns = "predicted", "auto", "mcsp", "least lead", "saving", "with probes", "compared"
    heading(f"Programs in {folder.name}, seeds {seeds}", "program", *columns)
    savings = []
    for program in sorted(folder.absolute().glob("*.cc")):
        try:
            savings.append(measure(program, seeds) or 0)
        except MrmcError as error:
            row(program.stem, str(error).splitlines()[0])
    if savings and min(savings) > 0:
        print(f"\nThe geometric mean of the savings is {geometric_mean(savings):.1%}.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), [int(word) for word in sys.argv[2:]] or list(SEEDS))
