"""Whatever is swept into one folder, its current results are right, and no result is lost."""

import csv
import importlib
import itertools
import random
import sqlite3
import sys
from collections import Counter
from contextlib import closing, suppress
from functools import partial

import pytest
from support.commands import saved

import mrmc
from mrmc_controller.presenting.report.csv_files import write_csv_files
from mrmc_controller.presenting.report.page import write_report
from mrmc_controller.presenting.report.sections import sections_of
from mrmc_controller.storage import dependencies
from mrmc_controller.storage.database import open_results, prepare_results
from mrmc_controller.storage.gathering import all_studies
from mrmc_controller.sweeping.grid import plan_sweep
from mrmc_controller.sweeping.sweep import run_sweep
from mrmc_plugin.algorithms import with_own

RULE = """
from pathlib import Path
from mrmc_controller.storage.gathering import all_studies

def rule(view, heard):
    import limits_of_mine
    least = limits_of_mine.LEAST + int(Path("more.txt").read_text())
    return view.channels(view.node) if not heard or len(view.neighbours) >= least else []
"""
FIGURES = "coverage", "transmissions", "plan_cost"
LISTS = ["greedy2"], ["greedy2", "mcsp"], ["bmmn", "mcsp"], ["mcsp", "flooding"]

solve = partial(mrmc.sweep, simulate=False, progress=False, seeds=1, algorithms=["greedy2", "mcsp"])


def rows_of(file):
    with file.open() as text:
        return list(csv.DictReader(text))


def stored_in(folder):
    query = "SELECT run, algorithm, details, dependencies FROM "
    with closing(sqlite3.connect(folder / "results.sqlite")) as db:
        return Counter(db.execute(f"{query} results UNION ALL {query} outdated_results"))


def sweep_for_a_while(folder, keys, table, run_count=None):
    """Sweep, and press Ctrl-C after so many runs."""

    def counted(records, _total):
        yield from itertools.islice(records, run_count)
        if run_count is not None:
            raise KeyboardInterrupt

    plan = plan_sweep(None, keys, table)
    with suppress(KeyboardInterrupt):
        assert run_sweep(plan, folder, counted, 2).errors == []
    with open_results(prepare_results(folder), create=False) as results:
        write_csv_files(sections_of(results, all_studies(results)), folder)
    return plan


@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_sweeps_edits_and_interruptions(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = {"__name__": "__main__"}
    exec(RULE, names)
    table = with_own(rules={"mine": names["rule"]})
    world = {"least": 0, "more": 0, "mrmc": 0}
    monkeypatch.setattr(dependencies, "mrmc_version", lambda: str(world["mrmc"]))
    fresh = {}

    def figures_when_fresh(run, algorithm):
        kind = run, world["least"], world["more"]
        if kind not in fresh:
            keys = {**settings_of[run], "algorithms": ["greedy2", "bmmn", "mcsp", "flooding"]}
            sweep_for_a_while(folder := tmp_path / f"fresh-{len(fresh)}", keys, table)
            fresh[kind] = {row["algorithm"]: row for row in rows_of(folder / "results.csv")}
        return [fresh[kind][algorithm][name] for name in FIGURES]

    draw = random.Random(seed)
    folder, stored, settings_of = tmp_path / "results", Counter(), {}
    for _ in range(10):
        if draw.random() < 0.5:
            world[draw.choice(list(world))] ^= 2  # so the next such edit reverts it
        saved(tmp_path / "limits_of_mine.py", f"LEAST = {world['least']}")
        saved(tmp_path / "more.txt", str(world["more"]))
        importlib.invalidate_caches()
        grid = {"network.nodes": draw.choices([5, 6, 7], k=2)}
        sweep = {"name": draw.choice("ab"), "seeds": draw.randint(1, 2), "simulate": False}
        keys = {"algorithms": draw.choice(LISTS), "network": {"radius": draw.choice([40, 40, 60])}}
        run_count = draw.choice([None, None, 0, 1])
        plan = sweep_for_a_while(folder, keys | {"sweep": sweep | {"grid": grid}}, table, run_count)
        for job in plan.jobs:
            network = job.experiment.network.model_dump(include={"nodes", "radius"})
            alone = {"seeds": [job.experiment.seed], "simulate": False}
            settings_of[job.key] = {"network": network, "sweep": alone}

        before, stored = stored, stored_in(folder)
        assert before <= stored
        rows = rows_of(folder / "results.csv")
        current = [(row["run"], row["algorithm"]) for row in rows]
        assert len(set(current)) == len(current)
        for row, pair in zip(rows, current, strict=True):
            assert [row[name] for name in FIGURES] == figures_when_fresh(*pair)
        if run_count is None:
            asked = {(job.key, name) for job in plan.jobs for name in job.experiment.algorithms}
            assert asked <= set(current)
        if len(rows) < stored.total():
            rows += rows_of(folder / "outdated-results.csv")
        shown = Counter((row["run"], row["algorithm"]) for row in rows)
        assert shown == Counter(one[:2] for one in stored.elements())


def test_a_report_holds_every_sweep_and_a_result_only_its_own(tmp_path):
    solve(grid={"nodes": [5, 6]}, out=tmp_path)
    solve(grid={"nodes": [7]}, out=tmp_path)
    swept = solve(grid={"nodes": [5]}, network={"radius": 60}, out=tmp_path)
    assert len(swept.to_pandas()) == 2
    rows = rows_of(tmp_path / "comparisons.csv")
    points = [(row["study"], row["network.nodes"]) for row in rows]
    assert points == [("sweep", "5"), ("sweep (2)", "7"), ("sweep (2)", "5"), ("sweep (2)", "6")]


def test_a_renamed_sweep_counts_once_and_takes_only_mrmc_s_figures_along(tmp_path):
    grid = {"nodes": [5, 6, 5], "network.radius": [40, 40.0]}
    solve(grid=grid, out=tmp_path)
    saved(tmp_path / "figures" / "my-trends.pdf", "mine")
    solve(grid=grid, out=tmp_path, sweep={"name": "sizes"})
    assert [row["study"] for row in rows_of(tmp_path / "comparisons.csv")] == ["sizes"] * 2
    assert {file.stem for file in (tmp_path / "figures").iterdir()} == {"sizes-trends", "my-trends"}


def test_sweeps_on_other_axes_each_keep_the_run_that_they_share(tmp_path):
    solve(grid={"nodes": [5, 6]}, out=tmp_path, sweep={"name": "sizes"})
    solve(grid={"network.radius": [40, 60]}, nodes=6, out=tmp_path, sweep={"name": "radii"})
    studies = [row["study"] for row in rows_of(tmp_path / "comparisons.csv")]
    assert studies == ["radii", "radii", "sizes", "sizes"]


def test_each_point_of_an_axis_of_algorithms_has_its_own_saving():
    lists = [["auto", "mcsp"], ["bmmn", "mcsp"]]
    together = solve(grid={"algorithms": lists}, nodes=30)
    apart = [solve(algorithms=one, nodes=30).to_pandas("comparisons")["saving"][0] for one in lists]
    assert apart[0] != apart[1]
    assert list(together.to_pandas("comparisons")["saving"]) == apart
    assert list(together.to_pandas()["algorithm"]) == lists[0] + lists[1]


def test_a_run_is_done_only_with_all_its_algorithms(tmp_path):
    keys = {"network": {"nodes": 5}, "sweep": {"seeds": 6, "simulate": False}}
    sweep_for_a_while(tmp_path, keys | {"algorithms": ["mcsp"]}, with_own())
    sweep_for_a_while(tmp_path, keys | {"algorithms": ["mcsp", "bmmn"]}, with_own(), run_count=2)
    assert "2 of 6 runs are done" in write_report(tmp_path / "results.sqlite", tmp_path).read_text()


def test_the_results_of_an_edited_network_are_marked_even_once_it_is_gone(tmp_path):
    file = saved(tmp_path / "links.csv", "source,target\na,b\nb,a\n")
    solve(file, out=tmp_path)
    solve(saved(file, "source,target\na,b\nb,c\n"), out=tmp_path)
    file.unlink()
    page = write_report(tmp_path / "results.sqlite", tmp_path).read_text()
    assert page.count("These results are outdated") == 1
    assert f"input {file}" in page
    frames = (rows_of(tmp_path / name)[0] for name in ("results.csv", "outdated-results.csv"))
    assert [row["transmissions"] for row in frames] == ["2.0", "1.0"]
