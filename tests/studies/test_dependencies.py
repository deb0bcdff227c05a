"""A result is reused until anything that it depended on changes, and again once that is undone."""

import csv
import importlib
import logging
import shutil
import sys
from functools import partial

import networkx as nx
import pytest
from support.commands import saved
from support.shared import ROOT

import mrmc
from mrmc_controller.storage import installed
from mrmc_controller.storage.installed import file_of_module, forgetting_imports, is_the_users

RULE = """
{}
def rule(view, heard):
    {}
    return view.channels(view.node) if not heard or len(view.neighbours) >= least else []
"""
READ = "int(open('least.txt').read())"
# What a notebook has above the rule, what the rule starts with, and the module `helper`.
WAYS = {
    "imported": ("import helper", "least = helper.least()", "def least(): return LEAST"),
    "imported lazily": ("", "from helper import least", "least = LEAST"),
    "imported by name": (
        "import helper, importlib",
        "least = importlib.import_module('helper').x",
        "x = LEAST",
    ),
    "read on import": (
        "import helper",
        "least = helper.x",
        "with open('least.txt') as f: x = int(f.read())",
    ),
    "read when called": ("", f"least = {READ}", ""),
    "read into a cache": (
        "from helper import f; f()",
        "least = f()",
        f"import functools\nf = functools.cache(lambda: {READ})",
    ),
    "a variable": ("import os", "least = int(os.environ['LEAST_OF_MINE'])", ""),
}
SCENARIO = """
import mrmc, helper
scenario = mrmc.Scenario()
for number in range(helper.COUNT + int(open("more.txt").read())):
    scenario.add_node(number, position=(10 * number, 0), channels=[1], range_m=15)
"""


@pytest.fixture(autouse=True)
def _in_a_project(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    # Python would take the bytecode of a file of the same size and second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    caplog.set_level(logging.INFO)
    # A rule that imports by name depends on each of the user's modules, as these tests would be.
    files = {name: file_of_module(module) for name, module in list(sys.modules.items())}
    for name in files.keys() - {"__main__"}:
        if files[name] and is_the_users(files[name]):
            monkeypatch.delitem(sys.modules, name)


@pytest.fixture
def swept(caplog):
    """Sweep as a new process would. Return the first algorithm's frames, and whether it ran."""

    def sweep(world=None, cell=None, **settings):
        caplog.clear()
        importlib.invalidate_caches()
        with forgetting_imports():
            if cell:
                exec(cell, names := {"__name__": "__main__"})
                settings |= {"rules": {"mine": names["rule"]}, "algorithms": ["mine"]}
            result = mrmc.sweep(world or nx.path_graph(4), seeds=1, out="out", **settings)
        return result.to_pandas()["transmissions"][0], "1 of 1 runs to do" in caplog.text

    return sweep


@pytest.fixture(autouse=True)
def _without_charts(monkeypatch):
    monkeypatch.setattr("mrmc_controller.presenting.report.page.pictures_of", lambda *_: [])


@pytest.mark.parametrize(
    ("way", "simulate"),
    [*((way, False) for way in WAYS), ("read when called", True), ("read on import", True)],
)
def test_a_rule_runs_again_when_what_it_uses_changes(way, simulate, swept, tmp_path, monkeypatch):
    *cell, helper = WAYS[way]

    def with_least(least):
        saved(tmp_path / "helper.py", helper.replace("LEAST", str(least)))
        saved(tmp_path / "least.txt", str(least))
        monkeypatch.setenv("LEAST_OF_MINE", str(least))
        return swept(cell=RULE.format(*cell), simulate=simulate, broadcasts=1)

    outcomes = [with_least(least) for least in (1, 1, 2, 1)]
    assert outcomes == [(4, True), (4, False), (3, True), (4, False)]


@pytest.mark.parametrize("line", ["import theirs", "theirs = __import__('the' + 'irs')"])
def test_a_rule_runs_again_when_a_package_is_upgraded(line, swept, tmp_path, monkeypatch):
    (site := tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(site)
    saved(site / "theirs.py", "least = 1")

    def with_version(version):
        (folder := site / f"theirs-{version}.dist-info").mkdir()
        saved(folder / "METADATA", f"Name: theirs\nVersion: {version}\n")
        saved(folder / "top_level.txt", "theirs")
        _, has_run = swept(cell=RULE.format("", f"{line}; least = theirs.least"), simulate=False)
        shutil.rmtree(folder)
        return has_run

    assert [with_version(version) for version in "112"] == [True, False, True]


def test_a_file_that_a_rule_only_writes_is_no_dependency(swept):
    cell = RULE.format("", "least = open('log.txt', 'a+').write('x')")
    assert [swept(cell=cell, simulate=False)[1] for _ in range(2)] == [True, False]


def test_a_file_that_changes_during_a_run_outdates_it(tmp_path, caplog):
    saved(tmp_path / "least.txt", "1")
    cell = RULE.format("import os", f"least = {READ}; os.system('echo 2 > least.txt')")
    exec(cell, names := {"__name__": "__main__"})
    settings = {"rules": {"mine": names["rule"]}, "algorithms": ["mine"], "simulate": False}
    assert mrmc.sweep(nx.path_graph(4), seeds=1, **settings).to_pandas().empty
    assert "1 of the runs are outdated" in caplog.text


def test_mrmc_s_source_and_ns3_count(swept, tmp_path, monkeypatch):
    (source := tmp_path / "mrmc's source").mkdir()
    monkeypatch.setattr(installed, "MRMC_FOLDERS", [source])
    sweep = partial(swept, algorithms=["flooding"], broadcasts=1)
    assert [sweep()[1] for _ in range(2)] == [True, False]
    saved(source / "forwarder.h", "// edited")
    assert sweep()[1]
    monkeypatch.setattr(installed, "_digest_of_library", lambda *_: "rebuilt")
    assert sweep()[1]


def test_a_python_scenario_runs_again_when_its_module_or_its_data_change(swept, tmp_path):
    def with_nodes(count, more):
        saved(tmp_path / "helper.py", f"COUNT = {count}")
        saved(tmp_path / "more.txt", str(more))
        return swept(saved(tmp_path / "row.py", SCENARIO), algorithms=["flooding"], broadcasts=1)

    outcomes = [with_nodes(*one) for one in ((2, 0), (3, 0), (3, 1), (2, 0))]
    assert outcomes == [(2, True), (3, True), (4, True), (2, False)]


def test_a_program_runs_again_when_a_header_elsewhere_or_its_data_change(swept, tmp_path):
    program = shutil.copytree(ROOT / "tests/scenarios/programs/scratch", tmp_path / "my program")
    main = '#include "row.h"\n#include "ns3/simulator.h"\n#include <fstream>\n'
    main += f"#include <{tmp_path}/my count.h>\n"
    main += 'int main() { int more; std::ifstream("more.txt") >> more; BuildRow(COUNT + more);'
    saved(program / "main.cc", main + " ns3::Simulator::Run(); }")

    def with_nodes(count, more):
        saved(tmp_path / "my count.h", f"#define COUNT {count}")
        saved(tmp_path / "more.txt", str(more))
        return swept(program, algorithms=["flooding"], broadcasts=1, discovery={"probes": 1})

    outcomes = [with_nodes(*one) for one in ((2, 0), (3, 0), (3, 1), (2, 0))]
    assert outcomes == [(2, True), (3, True), (4, True), (2, False)]


def test_single_runs_of_two_versions_of_a_rule_are_not_pooled(tmp_path):
    exec(RULE.format("", f"least = {READ}"), names := {"__name__": "__main__"})
    settings = {"rules": {"mine": names["rule"]}, "algorithms": ["mine"], "broadcasts": 1}
    for seed, least in enumerate("122"):
        saved(tmp_path / "least.txt", least)
        mrmc.run(nx.path_graph(4), seed=seed, out=tmp_path, **settings)
    for name, frames in (("results.csv", ["3.0", "3.0"]), ("outdated-results.csv", ["4.0"])):
        with (tmp_path / name).open() as file:
            rows = list(csv.DictReader(file))
        assert [row["transmissions"] for row in rows] == frames
        assert len({row["study"] for row in rows}) == 1


@pytest.mark.slow
def test_a_dask_worker_keeps_no_module_from_one_job_to_the_next(swept, tmp_path, monkeypatch):
    import distributed

    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cell = RULE.format(*WAYS["imported"][:2])
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        outcomes = []
        for least in "121":
            saved(tmp_path / "helper.py", f"def least(): return {least}")
            outcomes.append(swept(cell=cell, simulate=False, scheduler=cluster.scheduler_address))
    assert outcomes == [(4, True), (3, True), (4, False)]
