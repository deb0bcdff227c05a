"""Results files that earlier releases wrote."""

import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support.commands import mrmc


@pytest.mark.parametrize(("release", "runs"), [("0.1", 4), ("0.2", 3)])
def test_they_open_and_draw_and_stay_as_they_were(release, runs, tmp_path):
    file = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(file)) as db:
        db.executescript(Path(__file__).with_name(f"results-{release}.sql").read_text())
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
