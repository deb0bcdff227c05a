"""A sweep compares any subject, and reuses just the results that its subject does not shape."""

import csv
from functools import partial

import pytest

import mrmc
from mrmc_controller.sweeping.grid import plan_sweep
from mrmc_plugin.algorithms import with_own

solve = partial(mrmc.sweep, nodes=15, seeds=2, simulate=False, progress=False, workers=1)


def everywhere(view, heard):
    return view.channels(view.node)


def job_of(**keys):
    table = with_own(rules={"mine": everywhere})
    [job] = plan_sweep(None, {**keys, "sweep": {"seeds": 1}}, table).jobs
    return job


def pairs_in(folder):
    with (folder / "comparisons.csv").open() as file:
        return {(row["algorithm"], row["baseline"]) for row in csv.DictReader(file)}


def test_another_subject_reuses_what_the_solver_found(tmp_path, caplog):
    caplog.set_level("INFO")
    algorithms = ["greedy2", "mcsp", "flooding"]
    solve(algorithms=algorithms, out=tmp_path)
    assert pairs_in(tmp_path) == {("greedy2", "mcsp")}
    swept = solve(algorithms=algorithms, subject="mcsp", out=tmp_path)
    assert "0 of 2 runs to do" in caplog.text
    assert pairs_in(tmp_path) == {("mcsp", "greedy2"), ("mcsp", "flooding")}
    for run in swept.runs:
        assert run.comparisons[1].saving == 1 - run["mcsp"].cost / run["flooding"].cost


def test_a_stored_planner_does_not_take_the_place_of_the_first_rule(tmp_path):
    solve(algorithms=["greedy2"], out=tmp_path)
    solve(algorithms=["ecds", "flooding"], out=tmp_path)
    assert pairs_in(tmp_path) == {("ecds", "flooding"), ("ecds", "greedy2")}


def test_a_simulated_subject_need_not_run_again_beside_a_new_baseline(tmp_path):
    keys = {"nodes": 5, "seeds": 1, "broadcasts": 2, "subject": "ecds", "out": tmp_path}
    mrmc.sweep(algorithms=["ecds"], **keys)
    [run] = mrmc.sweep(algorithms=["ecds", "flooding"], **keys).runs
    assert (run.error, run.comparisons[0].baseline) == (None, "flooding")


def test_a_grid_may_vary_the_subject():
    swept = solve(grid={"subject": ["mcsp", "greedy2"]}, algorithms=["greedy2", "mcsp"], seeds=1)
    forth, back = (run.comparisons[0] for run in swept.runs)
    assert (forth.algorithm, back.algorithm) == ("mcsp", "greedy2")
    assert (1 - forth.saving) * (1 - back.saving) == pytest.approx(1)


def test_the_subject_is_in_a_run_s_key_only_where_there_are_ladders():
    subjects = [{}, {"subject": "auto"}, {"subject": "mcsp"}, {"subject": "mine"}]
    assert len({job_of(**one).key for one in subjects}) == 1
    lossy = partial(job_of, radio={"propagation": "nakagami"})
    assert len({lossy(**one).key for one in subjects}) == len(subjects)
    assert lossy(subject="mcsp", algorithms=["mcsp"]).key == lossy(subject="mcsp").key


def test_on_lossy_links_every_result_depends_on_an_own_subject():
    lossy = partial(job_of, radio={"propagation": "nakagami"})
    assert "function mine" in lossy(subject="mine").known.shared
    assert "function mine" not in lossy().known.shared
    assert "function mine" not in job_of(subject="mine").known.shared
