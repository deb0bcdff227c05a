"""What `mrmc.run` and `mrmc.solve` take, and what their results show."""

import csv
import io
import json
import pickle

import networkx as nx
import numpy as np
import pytest
from support.commands import mrmc_json, saved
from support.shared import ROOT

import mrmc
import mrmc_controller

HOSTILE = "<img src=x onerror=alert(1)>$x$\x1b[31m"
QUICK = {"algorithms": ["auto", "mcsp"], "broadcasts": 3}


def everywhere(view, heard):
    return view.channels(view.node)


def source_alone(network, source):
    return mrmc.Scheme(source, {source: network.channels(source)})


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    graph = nx.grid_2d_graph(3, 3)
    return mrmc.run(graph, source=(1, 1), rules={HOSTILE: everywhere}, out=folder, **QUICK), folder


def test_a_graph_is_measured_from_its_own_node(kept):
    result, _ = kept
    assert isinstance(result, mrmc_controller.RunResult)
    assert result.sources == ["(1, 1)"]
    assert (result["auto"].coverage, result["auto"].transmissions) == (1, 3)
    assert result[HOSTILE].transmissions == 9
    assert ("auto" in result, "bmmn" in result) == (True, False)
    with pytest.raises(KeyError, match="did you mean 'auto'"):
        result["atuo"]


def test_the_tables_hold_what_the_result_and_the_csv_files_do(kept):
    result, folder = kept
    table = result.to_pandas()
    assert list(table["algorithm"]) == [HOSTILE, "auto", "mcsp"]
    assert list(table["tx_energy_j"]) == [one.tx_energy_j for one in result.results]
    compared = result.to_pandas("comparisons")
    assert list(compared["baseline"]) == ["mcsp", HOSTILE]
    assert list(compared["saving"]) == [one.saving for one in result.comparisons]
    for name, frame in (("results", table), ("comparisons", compared)):
        with (folder / f"{name}.csv").open() as file:
            assert set(next(csv.reader(file))) == set(frame.columns)


def test_every_view_is_short_and_keeps_names_as_text(kept):
    result, _ = kept
    solution = mrmc.solve(nx.path_graph([HOSTILE, "b", "c"]))
    for one in (result, result["auto"], result.comparison, solution):
        assert len(repr(one)) < 200
    for one in (result, solution):
        assert "&lt;img" in one._repr_html_()
        assert "<img" not in one._repr_html_()
        assert "\x1b" not in str(one)


@pytest.mark.filterwarnings("ignore:Glyph 27")
def test_a_result_survives_pickling_and_draws_for_a_paper(kept):
    result = pickle.loads(pickle.dumps(kept[0]))
    pdf = io.BytesIO()
    result.plot("curves").savefig(pdf, format="pdf")
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    with pytest.raises(mrmc.InputError, match="no chart 'rates'; choose from 'curves'"):
        result.plot("rates")


def test_a_file_gives_the_figures_of_the_command():
    file = ROOT / "configs" / "motes.csv"
    flags = "--range", 12, "--broadcasts", 3, "--algorithms", "auto,mcsp"
    result = mrmc.run(file, range=np.float64(12), **QUICK)
    assert json.loads(result.model_dump_json()) == mrmc_json("run", file, *flags)


@pytest.mark.slow
def test_a_programs_own_broadcasts_are_carried():
    result = mrmc.run(ROOT / "ns3_scripts" / "alarms.cc", carry=9000, algorithms=["auto"])
    assert "alarms heard: 2400 of 2400" in result.scenario_output


def test_positions_without_edges_go_by_range():
    graph = nx.Graph()
    graph.add_nodes_from((n, {"pos": np.array([10 * n, 0])}) for n in range(4))
    assert mrmc.solve(graph, range=12).scheme.forward == {0: [1], 1: [1], 2: [1]}
    assert mrmc.solve(graph, range=30).scheme.forward == {0: [1]}
    assert set(graph.nodes[0]) == {"pos"}


def test_an_attribute_that_is_not_read_is_named(caplog):
    mrmc.solve(nx.Graph([("a", "b", {"pdr": 0.5})]))
    assert "edge attributes are not used: 'pdr'" in caplog.text


def test_a_solution_names_nodes_as_the_graph_does():
    graph = nx.grid_2d_graph(1, 3)
    graph.add_node((9, 9))
    solution = mrmc.solve(graph, (0, 0))
    assert solution.scheme == mrmc.Scheme((0, 0), {(0, 0): [1], (0, 1): [1]})
    assert solution.unreachable == ((9, 9),)
    assert list(solution.to_pandas()["node"]) == [(0, 0), (0, 1)]
    assert mrmc.solve(graph, (0, 0), previous=solution.scheme).scheme == solution.scheme


def test_a_rule_that_looks_a_name_up_in_its_own_graph_gets_a_hint():
    graph = nx.path_graph(3)
    with pytest.raises(mrmc.InputError, match=r"a rule knows a node as str\(node\)"):
        mrmc.solve(graph, algorithm=lambda view, heard: [graph.degree[view.node]])


def test_solve_follows_an_experiment_files_plan_unless_told_otherwise(tmp_path):
    network = ROOT / "configs" / "measured-links.json"
    file = saved(tmp_path / "e.toml", f"network.file = '{network}'\nplan.coverage_target = 0.99")
    assert mrmc.solve(file, "gateway").predicted_coverage >= 0.99
    assert mrmc.solve(file, "gateway", coverage_target=0.5).predicted_coverage < 0.99


def test_solve_takes_own_functions_a_scenario_and_rates():
    line = nx.path_graph(3)
    assert mrmc.solve(line, planners={"mine": source_alone}).predicted_coverage == 0.5
    assert mrmc.solve(line, rules={"mine": everywhere}).cost == 3
    scenario = mrmc.Scenario("log-distance")
    for node in range(3):
        scenario.add_node(node, position=(40 * node, 0), channels=[1])
    assert mrmc.solve(scenario).cost == pytest.approx(2 * 0.92e-3, rel=0.01)
    signals = nx.Graph([(0, 1, {"signal_dbm": -50}), (1, 2, {"signal_dbm": -82})])
    assert mrmc.solve(signals, rates_mbps=[6, 54]).rates_mbps == {0: {1: 54}, 1: {1: 6}}


@pytest.mark.parametrize(
    ("world", "settings", "message"),
    [
        (nx.path_graph([1, "1"]), {}, "nodes 1 and '1' would have the same name"),
        (nx.Graph([(0, 1, {"delivery": 80})]), {}, r"edge \(0, 1\): delivery: should be less"),
        (nx.path_graph(2), {"network": nx.path_graph(2)}, "there are two networks"),
        (None, {"rate_mbps": 24}, r"Write radio=\{'rate_mbps'"),
        (None, {"brodcasts": 1}, "did you mean 'broadcasts'"),
        (None, {"rules": [everywhere]}, "give planners and rules by name"),
        ([(0, 1)], {}, "give a NetworkX graph"),
    ],
)
@pytest.mark.parametrize("function", [mrmc.run, mrmc.sweep])
def test_bad_input_is_explained(function, world, settings, message):
    with pytest.raises(mrmc.InputError, match=message):
        function(world, **settings)


@pytest.mark.parametrize("function", [mrmc.run, mrmc.sweep])
def test_a_fault_in_a_graph_names_no_temporary_file(function):
    with pytest.raises(mrmc.MrmcError, match="the graph: node '0' has no position") as raised:
        function(nx.path_graph(2), propagation="disk")
    assert ".json" not in str(raised.value)


def test_a_previous_scheme_and_a_choice_of_rates_exclude_each_other():
    graph = nx.Graph([(0, 1, {"signal_dbm": -50})])
    with pytest.raises(mrmc.InputError, match="a previous scheme keeps its rates"):
        mrmc.solve(graph, rates_mbps="all", previous=mrmc.Scheme(0, {0: [1]}))
