"""Results files that earlier releases wrote."""

import csv

import pytest
from support.commands import mrmc
from support.results import released_results


@pytest.mark.parametrize(("release", "runs"), [("0.1", 4), ("0.2", 3)])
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
