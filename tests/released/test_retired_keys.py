"""Files with keys that an earlier release knew, and that mean nothing now."""

import pytest
from support.commands import mrmc, saved
from support.results import released_results

from mrmc_controller.inputs.experiment.migrations import RETIRED
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.presenting.report.page import write_report

SMALL = 'algorithms = ["flooding"]\nbroadcasts = 1\nnetwork.nodes = 3\n'


@pytest.mark.parametrize("key", [".".join(key) for key in RETIRED])
def test_an_experiment_opens_with_a_warning_that_names_the_key(tmp_path, caplog, key):
    experiment = experiment_from(saved(tmp_path / "old.toml", f"{SMALL}{key} = 1"))
    assert experiment.broadcasts == 1
    [warning] = caplog.messages
    assert warning.startswith(f"{key} is no longer used")


def test_a_sweep_names_each_key_once_whether_it_is_fixed_or_in_the_grid(tmp_path):
    text = f"{SMALL}live.hold_reports = 0\nsweep.seeds = 2\nsweep.grid.live.memory_s = [5, 50]"
    done = mrmc("sweep", saved(tmp_path / "old.toml", text), "--out", tmp_path, "--no-report")
    assert done.returncode == 0, done.stderr
    for key in ("live.hold_reports", "live.memory_s"):
        assert done.stderr.count(f"{key} is no longer used") == 1


@pytest.mark.usefixtures("no_pictures")
def test_stored_results_open_without_a_warning_and_say_what_was_estimated(tmp_path, caplog):
    write_report(released_results("0.3", tmp_path), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "hold_reports" in page
    assert "no longer used" not in caplog.text + page
    assert "Release 0.3 estimated" in page
