import csv
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
from support.commands import assert_all_end, eventually, finish, mrmc, saved, start
from support.testbeds import free_ports

from mrmc_controller import run
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.presenting.report.statistics import estimate
from mrmc_controller.storage.database import open_results
from mrmc_controller.storage.gathering import all_studies
from mrmc_controller.storage.keeping import keeping
from mrmc_controller.storage.records import run_key
from mrmc_controller.sweeping.grid import plan_sweep

SWEEP = """
algorithms = ["auto", "mcsp"]
broadcasts = 3
[sweep]
seeds = 3
[sweep.grid]
network.nodes = [10, 15]
"""
SOLVER_ONLY = """
algorithms = {algorithms}
[sweep]
simulate = false
seeds = {seeds}
grid = {grid}
"""


def rows_in(folder):
    with closing(sqlite3.connect(folder / "results.sqlite")) as db:
        return list(db.iterdump())


def runs_in(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/results.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


def sweep(file, folder, *options):
    return mrmc("sweep", file, "--out", folder, "--no-report", *options)


@pytest.fixture(scope="module")
def left_alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    file = saved(folder / "sweep.toml", SWEEP)
    assert sweep(file, folder).returncode == 0
    assert runs_in(folder) == 6
    return file, rows_in(folder)


def test_a_sweep_that_is_killed_and_resumed_gives_the_same_rows(left_alone, tmp_path):
    file, expected = left_alone
    first = start("sweep", file, "--out", tmp_path, "--workers", 1)
    eventually(lambda: runs_in(tmp_path) >= 2)
    family = eventually(lambda: psutil.Process(first.pid).children(recursive=True))
    first.kill()
    first.wait(15)
    assert_all_end(family)
    done = runs_in(tmp_path)
    assert done < 6
    assert f"{6 - done} of 6 runs to do" in sweep(file, tmp_path).stderr
    assert rows_in(tmp_path) == expected


@pytest.fixture
def cluster(left_alone, tmp_path):
    """A Dask scheduler, its two workers, and a sweep on them that has finished a run."""
    port = free_ports(1, socket.SOCK_STREAM)[0]
    address, dask = f"tcp://127.0.0.1:{port}", Path(sys.executable).with_name("dask")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:

        def launch(*arguments):
            process = stack.enter_context(
                subprocess.Popen(
                    [dask, *arguments, *local], cwd=tmp_path, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
            return process

        scheduler = launch("scheduler", "--port", str(port))
        workers = [launch("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        running = start(
            "sweep", left_alone[0], "--out", tmp_path, "--no-report", "--scheduler", address
        )
        stack.callback(running.kill)
        eventually(lambda: runs_in(tmp_path) and psutil.Process(workers[0].pid).children(), 120)
        yield scheduler, workers, running


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(left_alone, cluster, tmp_path):
    _, workers, running = cluster
    workers[0].kill()  # in the middle of a simulation
    done = finish(running)
    assert done.returncode == 0, done.stderr
    assert rows_in(tmp_path) == left_alone[1]


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_a_sweep_that_loses_its_scheduler_says_so_and_resumes(
    left_alone, cluster, tmp_path, ending
):
    file, expected = left_alone
    scheduler, _, running = cluster
    scheduler.send_signal(ending)
    done = finish(running, 120)
    assert done.returncode == 1
    assert "was lost" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert 0 < (kept := runs_in(tmp_path)) < 6
    assert f"{6 - kept} of 6 runs to do" in sweep(file, tmp_path).stderr
    assert rows_in(tmp_path) == expected


def test_runs_that_end_together_all_stay_in_a_new_results_file(tmp_path):
    result = run(network={"nodes": 5}, algorithms=["flooding"], broadcasts=1)
    experiments = [Experiment(seed=seed) for seed in range(6)]
    together = threading.Barrier(len(experiments), timeout=60)

    def keep(folder, experiment):
        together.wait()
        with keeping(folder, experiment) as store:
            pass
        return store(result)

    with ThreadPoolExecutor(len(experiments)) as threads:
        for folder in (tmp_path / str(number) for number in range(10)):
            [path] = set(threads.map(partial(keep, folder), experiments))
            with open_results(path, create=False) as results:
                assert [len(study.runs) for study in all_studies(results)] == [len(experiments)]


@pytest.mark.slow
def test_a_local_worker_that_dies_costs_one_run_which_is_retried(left_alone, tmp_path):
    file, expected = left_alone
    running = start("sweep", file, "--out", tmp_path, "--no-report", "--workers", 2)
    busy = eventually(
        lambda: [one for one in psutil.Process(running.pid).children() if one.children()]
    )
    busy[0].kill()
    assert "1 of the runs failed. The first: its worker process died" in finish(running).stderr
    assert "1 of 6 runs to do" in sweep(file, tmp_path).stderr
    assert rows_in(tmp_path) == expected


def test_ctrl_c_ends_a_sweep_and_its_workers(left_alone, tmp_path):
    running = start("sweep", left_alone[0], "--out", tmp_path)
    eventually(lambda: runs_in(tmp_path))
    family = eventually(lambda: psutil.Process(running.pid).children(recursive=True))
    running.send_signal(signal.SIGINT)
    assert finish(running, 15).stderr.endswith("error: interrupted by SIGINT\n")
    assert_all_end(family)


@pytest.mark.slow
def test_an_extended_sweep_runs_only_what_is_missing(tmp_path):
    def extended(algorithms, seeds, nodes):
        text = SOLVER_ONLY.format(
            algorithms=algorithms, seeds=seeds, grid=f'{{"network.nodes" = {nodes}}}'
        )
        return sweep(saved(tmp_path / "sweep.toml", text), tmp_path, "--workers", 1).stderr

    assert "2 of 2 runs" in extended(["exact"], 2, [10])
    assert "4 of 6 runs" in extended(["exact"], 3, [10, 12])
    assert "6 of 6 runs" in extended(["exact", "flooding"], 3, [10, 12])
    assert "0 of 6 runs" in extended(["flooding", "exact"], 3, [12, 10])


def test_a_failed_run_is_recorded_and_stops_no_other(tmp_path):
    text = SOLVER_ONLY.format(
        algorithms=["exact", "mcsp"], seeds=2, grid='{source = ["0", "=nobody"]}'
    )
    done = mrmc("sweep", saved(tmp_path / "sweep.toml", text), "--out", tmp_path, "--workers", 1)
    assert done.returncode == 1
    with (tmp_path / "results.csv").open() as file:
        rows = [(row["algorithm"], row["error"][:16]) for row in csv.DictReader(file)]
    assert rows == [("exact", ""), ("mcsp", ""), ("", "there is no node")] * 2
    assert "2 failed: there is no node" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("{network.node = [1]}", "unknown key 'node'; did you mean 'nodes'?"),
        ("{network.nodes = 5}", "sweep.grid.network.nodes must be a list"),
        ("{seed = [1]}", "give the seeds in sweep.seeds"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(tmp_path, grid, message):
    text = SOLVER_ONLY.format(algorithms=["exact"], seeds=1, grid=grid)
    done = sweep(saved(tmp_path / "sweep.toml", text), tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert message in done.stderr


def test_flags_override_the_seeds_the_keys_and_an_axis_of_the_file(tmp_path):
    grid = "{network.nodes = [30, 40], network.radius = [50, 60]}"
    text = SOLVER_ONLY.format(algorithms=["auto"], seeds=[7, 8, 9], grid=grid)
    assigned = "network.nodes=6", "network.radius=[70, 80]", 'algorithms=["flooding"]'
    flags = [word for one in assigned for word in ("--set", one)]
    done = mrmc("sweep", saved(tmp_path / "s.toml", text), "--out", tmp_path, "--seeds", 2, *flags)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "results.csv").open() as file:
        columns = "seed", "network.radius", "algorithm", "forward_nodes"
        rows = [tuple(row[name] for name in columns) for row in csv.DictReader(file)]
    assert rows == [(seed, r, "flooding", "6.0") for seed in "01" for r in ("70", "80")]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("seed=3", "Give it 'seeds', and not 'seed'"),
        ("sweep.seds=3", "did you mean 'seeds'?"),
        ("sweep=3", "name one of the keys of 'sweep'"),
    ],
)
def test_a_bad_override_is_refused(tmp_path, word, message):
    done = sweep(saved(tmp_path / "sweep.toml", SWEEP), tmp_path / "out", "--set", word)
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("file", "keys"),
    [
        ("study/in-a-table.toml", {}),
        ("study/in-the-grid.toml", {}),
        ("study/pair.csv", {}),
        (None, {"network": {"file": "study/pair.csv"}}),
        (None, {"sweep": {"grid": {"network.file": ["study/pair.csv"]}}}),
    ],
)
def test_a_worker_in_another_folder_finds_the_files(tmp_path, monkeypatch, file, keys):
    folder = tmp_path / "study"
    folder.mkdir()
    saved(folder / "pair.csv", "source,target\na,b\nb,a\n")
    saved(folder / "in-a-table.toml", 'network.file = "pair.csv"')
    saved(folder / "in-the-grid.toml", 'sweep.grid.network.file = ["pair.csv"]')
    monkeypatch.chdir(tmp_path)
    job = plan_sweep(file and Path(file), keys).jobs[0]
    monkeypatch.chdir(folder)
    assert [node.id for node in job.experiment.network.describe(0).nodes] == ["a", "b"]


def test_a_stated_default_names_another_run_only_where_mrmc_would_have_fitted_it():
    def differs(**settings):
        stated = settings | {"baselines": {"mcsp_backoff_s": 0.2}, "seed": 1}
        keys = (run_key(Experiment.parse(one, "test"), measured=True) for one in (settings, stated))
        return len(set(keys)) == 2

    assert differs(sleep={"enabled": True})
    assert not differs()


def test_a_sleeping_run_keeps_its_name_when_it_states_a_default_that_is_never_fitted():
    asleep = {"sleep": {"enabled": True}}
    stated = asleep | {"broadcasts": 100, "network": {"nodes": 60}}
    keys = {run_key(Experiment.parse(one, "test"), measured=True) for one in (asleep, stated)}
    assert len(keys) == 1


def test_a_sweep_takes_the_flags_that_a_network_file_needs_and_labels_each_study(tmp_path):
    saved(tmp_path / "row.csv", "id,x,y\na,0,0\nb,10,0\nc,20,0\n")
    study = '[[sweep]]\nname = "{}"\nsimulate = false\nseeds = 1\n'
    text = 'algorithms = ["auto"]\nnetwork.file = "row.csv"\n' + "".join(map(study.format, "xy"))
    done = sweep(saved(tmp_path / "s.toml", text), tmp_path, "--range", 12, "--source", "b")
    assert done.returncode == 0, done.stderr
    assert "y: Means per broadcast" in done.stdout
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
        assert db.execute("SELECT coverage, transmissions FROM results").fetchall() == [(1, 1)]


def test_a_damaged_run_is_named_and_not_drawn(tmp_path):
    settings = saved(tmp_path / "run.toml", 'algorithms = ["auto"]\nnetwork.nodes = 5')
    assert mrmc("run", settings, "--out", tmp_path).returncode == 0
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db, db:
        db.execute("UPDATE results SET details = json_remove(details, '$.coverage')")
    done = mrmc("report", tmp_path)
    assert done.returncode == 2
    assert "results.sqlite: a stored run is damaged: coverage: is missing" in done.stderr


def test_another_programs_or_a_newer_file_is_left_untouched(tmp_path):
    for pragmas, message in (
        ("", "not a results file of mrmc"),
        ("PRAGMA application_id = 1836215651; PRAGMA user_version = 99;", "needs a later release"),
    ):
        with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
            db.executescript(f"CREATE TABLE IF NOT EXISTS mine (x); {pragmas}")
        before = rows_in(tmp_path)
        assert message in mrmc("run", "--out", tmp_path).stderr
        assert rows_in(tmp_path) == before


def test_the_interval_is_student_s():
    assert estimate([1, 2, 3]) == (2, pytest.approx(4.3027 / 3**0.5, rel=1e-4), 3)
    assert estimate([5]) == (5, None, 1)
