"""Results files that earlier releases wrote."""

import csv
import sqlite3
from contextlib import closing

import pytest
from support.commands import mrmc
from support.results import released_results

from mrmc import sweep
from mrmc_controller.presenting.report.page import write_report
from mrmc_controller.presenting.report.sections import sections_of
from mrmc_controller.storage import migrations
from mrmc_controller.storage.database import open_results, prepare_results
from mrmc_controller.storage.gathering import all_studies
from mrmc_plugin.errors import InputError


@pytest.mark.parametrize(
    ("release", "runs"), [pytest.param("0.1", 4, marks=pytest.mark.slow), ("0.2", 3)]
)
def test_an_earlier_results_file_is_drawn_and_left_unchanged(release, runs, tmp_path):
    file = released_results(release, tmp_path)
    before = file.read_bytes()
    done = mrmc("report", tmp_path)
    assert done.returncode == 0, done.stderr
    assert file.read_bytes() == before
    with (tmp_path / "comparisons.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == runs
    for row in rows:
        assert float(row["saving_low"]) <= float(row["saving"]) <= float(row["saving_high"])
    assert list((tmp_path / "figures").glob("*-curves.svg"))
    is_approximate = "stored only the means" in (tmp_path / "report.html").read_text()
    assert is_approximate == (release == "0.2")


def results_in(file):
    with file.open() as table:
        return sorted((row["run"], row["algorithm"]) for row in csv.DictReader(table))


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3"])
@pytest.mark.usefixtures("no_pictures")
def test_an_earlier_file_opens_whole_and_keeps_all_through_a_new_sweep(release, tmp_path):
    file = released_results(release, tmp_path)
    with closing(sqlite3.connect(file)) as db:
        stored = db.execute("SELECT run, algorithm, details FROM results ORDER BY 1, 2").fetchall()
    pairs = [row[:2] for row in stored]
    write_report(file, tmp_path / "elsewhere")
    assert sorted(set(results_in(tmp_path / "elsewhere" / "results.csv"))) == pairs

    swept = sweep(grid={"nodes": [5]}, seeds=1, algorithms=["mcsp"], simulate=False, out=tmp_path)
    assert results_in(tmp_path / "results.csv") == [(swept.to_pandas()["run"][0], "mcsp")]
    assert sorted(set(results_in(tmp_path / "outdated-results.csv"))) == pairs
    with closing(sqlite3.connect(file)) as db:
        query = "SELECT run, algorithm, details FROM outdated_results ORDER BY 1, 2"
        assert db.execute(query).fetchall() == stored


def test_the_runs_of_release_0_3_count_once_and_at_their_own_points(tmp_path):
    with open_results(released_results("0.3", tmp_path), create=False) as results:
        sections = sections_of(results, all_studies(results))[1:]  # after a single run
        compared = {one.title: [pair.algorithm for pair in one.compared] for one in sections}
    # Its first sweep's runs of four nodes are in no study, and "sweep" was renamed.
    expected = {"planners": ["auto", "bmmn"], "renamed": ["auto"] * 8, "earlier runs": ["auto"] * 2}
    assert compared == expected


def test_a_migration_that_fails_leaves_the_file_as_it_was(tmp_path, monkeypatch):
    file = released_results("0.3", tmp_path)
    before = file.read_bytes()
    monkeypatch.setattr(migrations, "_depend_on_the_release", lambda db: db.execute("nonsense"))
    with pytest.raises(InputError, match="syntax error"):
        prepare_results(tmp_path)
    assert file.read_bytes() == before
