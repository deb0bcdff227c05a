import csv
import gzip
import importlib.metadata
import json
import os
import signal
import subprocess
import sys
import tomllib

import pytest
from support.commands import await_line, finish, mrmc, mrmc_json, saved, start
from support.networks import in_a_row
from support.shared import ROOT

EXAMPLE = {
    "nodes": [
        {"id": "a", "channels": [1, 2], "cost": 1.5, "position": [0, 0], "range": 40},
        {"id": "b", "channels": [2], "position": [30, 0], "range": 40},
    ],
    "links": [{"source": "a", "target": "b", "channel": 2, "delivery": 0.95}],
}


def test_solve_prints_the_documented_json(tmp_path):
    file = tmp_path / "example.json.gz"
    file.write_bytes(gzip.compress(json.dumps(EXAMPLE).encode()))
    document = mrmc_json("solve", file, "--source", "a")
    assert document.pop("solve_seconds") > 0
    assert document == {
        "format_version": 1,
        "source": "a",
        "algorithm": "auto",
        "forward": {"a": [2]},
        "cost": 1.5,
        "lower_bound": 1.5,
        "optimal": True,
        "unreachable": [],
        "predicted_coverage": 0.95,
        "target_met": None,
        "worst_served": [{"node": "b", "predicted_coverage": 0.95}],
    }


def test_unreachable_nodes_are_a_warning(tmp_path):
    file = saved(tmp_path / "example.json", EXAMPLE)
    done = mrmc("solve", file, "--source", "a", "--min-delivery", 0.99, "--json")
    assert (done.returncode, json.loads(done.stdout)["unreachable"]) == (0, ["b"])
    assert "warning: No scheme can reach 1 of the nodes.\n  links too weak: 'b'" in done.stderr


def test_names_stay_text(tmp_path):
    data = in_a_row([1], [1], [1])
    data["nodes"][0]["id"], data["nodes"][1]["id"] = "[bold]x", "\x1b[2J"
    out = mrmc("solve", saved(tmp_path / "odd.json", data), "--source", "[bold]x").stdout
    assert "[bold]x" in out
    assert "\x1b" not in out


def test_a_generated_network_solves(tmp_path):
    file = tmp_path / "random.json"
    assert mrmc("generate", "--nodes", 30, "--seed", 1, "--out", file).returncode == 0
    assert mrmc("generate", "--nodes", 30, "--seed", 1).stdout == file.read_text()
    assert "cost 7, proved optimal" in mrmc("solve", file, "--source", 0).stdout


def test_solve_adapts_its_own_earlier_output(tmp_path):
    file = saved(tmp_path / "line.json", in_a_row([1], [1], [1], [1]))
    earlier = saved(tmp_path / "scheme.json", mrmc_json("solve", file, "--source", 0))
    saved(file, in_a_row([1], [1], [1, 2], [1, 2], [2]))
    adapted = mrmc_json("solve", file, "--source", 0, "--previous", earlier)
    assert adapted["forward"] == {"0": [1], "1": [1], "2": [1], "3": [2]}


def test_the_first_solve_says_that_it_is_compiling_and_can_be_interrupted(tmp_path):
    file = saved(tmp_path / "example.json", EXAMPLE)
    solving = start("solve", file, "--source", "a", NUMBA_CACHE_DIR=tmp_path)
    assert await_line(solving.stderr).startswith("Compiling the solver")
    solving.send_signal(signal.SIGINT)
    assert finish(solving, 15).stderr == "error: interrupted by SIGINT\n"


def test_explain_shows_each_iteration(tmp_path):
    file = saved(tmp_path / "random.json", mrmc("generate").stdout)
    options = "--source", 0, "--algorithm", "bmmn", "--epsilon", 0.5, "--no-prune", "--explain"
    document = mrmc_json("solve", file, *options)
    *loop, finish = document["iterations"]
    assert loop[0]["orphans_before"] == 59
    assert (finish["step"], finish["orphans_left"]) == ("exact finish", 0)
    assert finish["orphans_before"] <= 6 < loop[-1]["orphans_before"]
    assert sum(iteration["cost"] for iteration in document["iterations"]) == document["cost"]
    assert f"exact finish: 1; step 1: {len(loop)}" in mrmc("solve", file, *options).stdout


def test_the_demo_runs_from_an_empty_folder(tmp_path):
    done = mrmc("run", "--out", "results", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "less transmit energy than self-pruning" in done.stdout
    assert "The report is in results/report.html" in done.stderr
    with (tmp_path / "results" / "results.csv").open() as file:
        energy_j = {row["algorithm"]: float(row["tx_energy_j"]) for row in csv.DictReader(file)}
    assert energy_j["auto"] <= energy_j["bmmn"] < energy_j["mcsp"] < energy_j["flooding"]


def test_paths_are_relative_to_the_experiment_and_the_seed_matters(tmp_path):
    saved(tmp_path / "line.json", in_a_row([1], [1], [1]))

    def latency_s(seed):
        text = f'seed = {seed}\nalgorithms = ["flooding"]\n[network]\nfile = "line.json"'
        return mrmc_json("run", saved(tmp_path / "run.toml", text))["results"][0]["latency_s"]

    assert latency_s(1) == latency_s(1) != latency_s(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("broadcast = 5", "unknown key 'broadcast'; did you mean 'broadcasts'?"),
        ("[radio]\npropogation = 'disk'", "radio: unknown key 'propogation'; did you mean"),
        ("algorithms = ['flood']", "unknown algorithm 'flood'; did you mean 'flooding'?"),
        ("broadcasts = 0", "broadcasts: should be greater than or equal to 1, not 0"),
        ("seed = = 1", "not valid TOML: Invalid value (at line 1, column 8)"),
        ("source = 'x'", "there is no node 'x' to be the source"),
        ("[network]\nfile = 'gone.json'", "gone.json: No such file or directory"),
        ("[network]\nfile = 'a'\nnodes = 5", "network: unknown key 'nodes'"),
    ],
)
def test_a_bad_experiment_is_explained(tmp_path, text, message):
    done = mrmc("run", saved(tmp_path / "bad.toml", text))
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('{"nodes": [}', [], "net.json: line 1, column 12: not valid JSON"),
        ("[]", [], "net.json: it should be a table of keys and values"),
        (EXAMPLE, ["--source", "A"], "net.json: --source: there is no node 'A'; did you mean 'a'?"),
        (EXAMPLE, ["--algorithm", "best"], "unknown algorithm 'best'"),
        (EXAMPLE, ["--time-limit", "nan"], "time_limit_s: should be a finite number"),
        (EXAMPLE, ["--min-delivery", "90"], "min_delivery: should be less than or equal to 1"),
    ],
)
def test_bad_input_to_solve_is_explained(tmp_path, content, options, message):
    done = mrmc("solve", saved(tmp_path / "net.json", content), "--source", "a", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_doctor_runs_a_simulation():
    report = mrmc_json("doctor")
    assert report["ok"]
    assert report["checks"][-1]["name"] == "simulator"


def test_cppyy_is_not_installed():
    assert not [d for d in importlib.metadata.distributions() if "cppyy" in d.name.lower()]


@pytest.mark.slow
def test_the_oldest_typer_that_is_allowed_works_with_the_newest_click(tmp_path):
    """It needs the package registry."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [typer] = (one for one in project["dependencies"] if one.startswith("typer"))
    install = [sys.executable, "-m", "uv", "pip", "install", "--resolution=lowest-direct"]
    subprocess.run([*install, "--target", tmp_path, typer], check=True)
    path = os.pathsep.join(map(str, [tmp_path, *sys.path]))
    assert mrmc("run", "--help", PYTHONPATH=path).returncode == 0
    assert "Missing argument" in mrmc("solve", PYTHONPATH=path).stderr
