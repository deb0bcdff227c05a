"""A sweep's headline, and that comparisons.csv is enough to get it."""

import csv
import math
import re
from collections import Counter, defaultdict
from statistics import fmean, stdev

import pytest
from scipy.stats import t
from support.commands import mrmc, saved

# A plan on links of 0.95 leaves out the two nodes behind the weak link, and so loses.
SWEEP = """
algorithms = ["auto", "mcsp"]
broadcasts = 100
network.file = "kite.json"
radio.propagation = "links"
baselines.mcsp_thresholds = [0.5]
discovery.set_ups = 1
sweep.seeds = 3
sweep.grid.plan.min_delivery = [0.5, 0.95]
"""
LINKS = {"sa": 1, "sb": 1, "ac": 1, "bc": 1, "bd": 1, "ae": 1, "ef": 0.85, "fg": 1}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headline")
    links = [
        {"source": u, "target": v, "delivery": delivery}
        for ends, delivery in LINKS.items()
        for u, v in (ends, ends[::-1])
    ]
    nodes = [{"id": node, "channels": [1]} for node in "sabcdefg"]
    saved(folder / "kite.json", {"nodes": nodes, "links": links})
    done = mrmc("sweep", saved(folder / "sweep.toml", SWEEP), "--out", folder, COLUMNS=120)
    assert done.returncode == 0, done.stderr
    with (folder / "comparisons.csv").open() as file:
        return list(csv.DictReader(file)), done.stdout, (folder / "report.html").read_text()


def pooled(rows, energy="energy_with_control_j"):
    """The saving and its interval, as docs/sweeps.md defines them."""
    ours, theirs = defaultdict(float), defaultdict(float)
    for row in rows:
        spent, baseline = (float(row[side + energy]) for side in ("", "baseline_"))
        ours[row["seed"]] += max(spent, baseline) if row["verdict"] == "covers less" else spent
        theirs[row["seed"]] += baseline
    savings = [1 - ours[seed] / theirs[seed] for seed in ours]
    margin = t.ppf(0.975, len(savings) - 1) * stdev(savings) / math.sqrt(len(savings))
    return fmean(savings), fmean(savings) - margin, fmean(savings) + margin


def test_the_headline_follows_from_the_csv_file_with_the_lost_runs_in_it(swept):
    rows, printed, page = swept
    outcomes = Counter(row["outcome"] for row in rows)
    assert len(rows) == 6
    assert outcomes["lost"] >= 3
    saving, low, high = pooled(rows)
    # Covering less earns nothing.
    assert saving < fmean(float(row["saving_with_control"]) for row in rows)
    assert pooled(rows, "tx_energy_j")[0] < fmean(float(row["saving"]) for row in rows) - 0.1
    tally = (
        f"won {outcomes['won']}, lost {outcomes['lost']}, and left {outcomes['unclear']} unclear"
    )
    for text in (printed, page):
        assert tally in text
        [line] = {line for line in text.splitlines() if "over 3 seeds of the same network" in line}
        assert all(f"{abs(figure):.1%}" in line for figure in (saving, low, high))
    assert "95% interval" in printed.splitlines()[0]


def test_each_point_of_the_grid_has_its_own_saving(swept):
    rows, printed, page = swept
    for value in ("0.5", "0.95"):
        saving, low, high = pooled([row for row in rows if row["plan.min_delivery"] == value])
        cells = f"plan.min_delivery = {value}", f"{saving:.1%}", f"{low:.1%} to {high:.1%}"
        assert " ".join(cells) in " ".join(printed.split())
        assert " ".join(cells) in " ".join(re.sub(r"<[^>]+>", " ", page).split())


def test_the_csv_file_holds_each_part_of_the_cost_of_control(swept):
    row = swept[0][0]
    for side in ("", "baseline_"):
        running = "tx_energy_j", "probes_j", "reports_j", "tables_j"
        once = "discovery_j", "first_reports_j", "first_tables_j"
        spent_j = sum(float(row[side + part]) for part in running)
        spent_j += sum(float(row[side + part]) for part in once) / 100
        assert float(row[f"{side}energy_with_control_j"]) == pytest.approx(spent_j)
        assert float(row[f"{side}first_reports_j"]) > 0
