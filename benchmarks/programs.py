"""Any ns-3 program, or each one in a folder, with default settings.

python -m benchmarks.programs FILE_OR_FOLDER [SEED ...]
"""

import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from statistics import fmean

from benchmarks.tables import heading, row
from mrmc_controller import Figures, run
from mrmc_plugin import MrmcError

SEEDS = 106, 107, 108, 109, 110


def cell(results: Sequence[Figures]) -> str:
    energy_j = fmean(one.tx_energy_j for one in results)
    return f"{fmean(one.coverage for one in results):.2%}, {1000 * energy_j:.2f} mJ"


def measure(program: Path, seeds: list[int]) -> None:
    """Print the program's row."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # programs write files
        runs = [run(scenario=program, algorithms=["auto", "mcsp"], seed=seed) for seed in seeds]
    autos, mcsps = zip(*(one.results for one in runs), strict=True)
    pairs = [one.comparison for one in runs if one.comparison]
    savings = [pair.saving for pair in pairs]
    verdicts = Counter(one.comparison.verdict if one.comparison else "none" for one in runs)
    row(
        program.stem,
        *map(cell, (autos, mcsps)),
        ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()),
        f"{fmean(savings):.0%} ({min(savings):.0%} to {max(savings):.0%})" if pairs else "none",
        f"{fmean(pair.saving_with_control or 0 for pair in pairs):.0%}" if pairs else "none",
    )


def main(place: Path, seeds: list[int]) -> None:
    columns = "auto", "mcsp", "verdicts", "saving", "with control"
    heading(f"{place.name}, seeds {seeds}", "program", *columns)
    for program in sorted(place.absolute().glob("*.cc")) if place.is_dir() else [place.absolute()]:
        try:
            measure(program, seeds)
        except MrmcError as error:
            row(program.stem, str(error).splitlines()[0])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), [int(word) for word in sys.argv[2:]] or list(SEEDS))
