"""All that `auto` sends over all that a baseline does, on 60 nodes that stand, fade or move.

python -m benchmarks.worlds [WORLD ...] [--against NAME] [--seeds 411 412]
"""

import argparse
import logging
from statistics import fmean
from typing import Any

from benchmarks.tables import heading, row
from mrmc_controller.session import run

FADING = {"radio": {"propagation": "nakagami"}}
WALKING: dict[str, Any] = {"mobility": {}}
RACING = {"mobility": {"speed_mps": [8, 8]}}
WORLDS: dict[str, dict[str, Any]] = {  # each name ends in its broadcasts a second
    "static-1": {},
    "fading-0.1": FADING | {"interval_s": 10},
    "fading-1": FADING,
    "walking-0.1": WALKING | {"interval_s": 10},
    "walking-1": WALKING,
    "walking-10": WALKING | {"interval_s": 0.1},
    "racing-1": RACING,
    "racing-10": RACING | {"interval_s": 0.1},
}
BASELINES: dict[str, dict[str, Any]] = {
    "mcsp": {"algorithms": ["auto", "mcsp"]},
    "mcsp-bitmap": {"algorithms": ["auto", "mcsp-bitmap"]},
    "mcsp-repairs": {"algorithms": ["auto", "mcsp"], "baselines": {"repair": True}},
}
SEEDS = 411, 412, 413, 414, 415


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", help=", ".join(WORLDS))
    parser.add_argument("--against", choices=BASELINES, default="mcsp")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    given = parser.parse_args()
    columns = "ratio", "in data frames", "coverage of auto", "of the baseline", "share of control"
    heading(f"Against {given.against}, seeds {list(given.seeds)}", "world", *columns)
    for world in given.worlds or WORLDS:
        runs = [run(**WORLDS[world], **BASELINES[given.against], seed=one) for one in given.seeds]
        pairs = [one.comparisons[0] for one in runs]
        ratios = [1 - one.whole_saving.share for one in pairs]
        ours, theirs = zip(*(one.results for one in runs), strict=True)
        controls = [one.control_energy_j / (one.control_energy_j + one.tx_energy_j) for one in ours]
        row(
            world,
            f"{fmean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
            f"{fmean(1 - one.saving for one in pairs):.2f}",
            *(f"{fmean(one.coverage for one in side):.2%}" for side in (ours, theirs)),
            f"{fmean(controls):.0%}",
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main()
