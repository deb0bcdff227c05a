"""The table of each algorithm's means over a study's seeds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mrmc_controller.presenting.report.statistics import over_seeds
from mrmc_controller.presenting.report.text_table import Table
from mrmc_controller.storage.stored import StoredRun, Study


class Column(NamedTuple):
    """A figure as the table shows it."""

    figure: str
    heading: str
    scale: int  # to the heading's unit
    digits: int


COVERAGE = Column("coverage", "coverage (%)", 100, 2)
FRAMES = Column("transmissions", "frames", 1, 1)
RELAYS = Column("forward_nodes", "forward nodes", 1, 1)
DATA = Column("tx_energy_j", "data (mJ)", 1000, 2)
WITH_CONTROL = Column("energy_with_control_j", "with control (mJ)", 1000, 2)
LATENCY = Column("latency_s", "latency (ms)", 1000, 1)
COST = Column("plan_cost", "planned cost", 1, 2)


def means_table(study: Study, *, is_brief: bool = False) -> Table:
    """Return each algorithm's means at each point of the grid. A brief table fits a terminal."""
    keys = study.varied_keys
    by_point = defaultdict(list)
    for run in study.runs:
        by_point[run.place_in_grid(keys)].append(run)
    columns: Sequence[Column]
    if any(run.measured for run in study.runs):
        full = COVERAGE, FRAMES, RELAYS, DATA, WITH_CONTROL, LATENCY
        columns = (COVERAGE, DATA, WITH_CONTROL) if is_brief else full
    else:
        columns = (COVERAGE, FRAMES, COST) if is_brief else (COVERAGE, FRAMES, RELAYS, COST)
    rows = [
        [*[point] * bool(keys), algorithm, *(_mean(runs, algorithm, one) for one in columns)]
        for point, runs in by_point.items()
        for algorithm in study.algorithms
        if any(algorithm in run.figures for run in runs)
    ]
    header = ["point"] * bool(keys) + ["algorithm", *(one.heading for one in columns)]
    has_seeds = len({run.seed for run in study.runs}) > 1
    title = "Means per broadcast" + ", with 95% intervals over seeds" * has_seeds
    return Table(title, header, rows)


def _mean(runs: Sequence[StoredRun], algorithm: str, column: Column) -> str:
    figure, _, scale, digits = column
    found = over_seeds(runs, algorithm, figure)
    if not found:
        return "-"
    margin = "" if found.margin is None else f" ± {found.margin * scale:.{digits}f}"
    return f"{found.mean * scale:.{digits}f}{margin}"
