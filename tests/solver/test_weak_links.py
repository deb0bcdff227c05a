"""What a solve does by default where links lose frames."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.commands import mrmc_json, saved

import mrmc
from mrmc_plugin import check_scheme, solve
from mrmc_plugin.errors import SchemeError

DELIVERIES = st.sampled_from([0.01, 0.2, 0.8, 0.95, 1])


def lossy_grid():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    nx.set_edge_attributes(grid, 0.8, "delivery")
    return grid


@given(
    st.dictionaries(st.tuples(st.integers(0, 6), st.integers(0, 6)), DELIVERIES, max_size=16),
    st.sampled_from(["auto", "bmmn", "mcsp"]),
)
def test_every_node_that_any_link_leads_to_is_served(deliveries, algorithm):
    graph = nx.empty_graph(7, nx.DiGraph)
    graph.add_edges_from((u, v, {"delivery": p}) for (u, v), p in deliveries.items() if u != v)
    solution = solve(graph, 0, algorithm)
    assert set(solution.unreachable) == set(graph) - {0} - nx.descendants(graph, 0)
    assert check_scheme(graph, solution.scheme, min_delivery=0) == solution.cost
    assert check_scheme(graph, solution.scheme) == solution.cost
    is_lossy = any(p < 1 for *_, p in graph.edges(data="delivery"))
    assert (solution.predicted_coverage is not None) == is_lossy


def test_a_weak_link_is_a_last_resort():
    graph = nx.Graph([(0, 1), (1, 2), (0, 2, {"delivery": 0.3}), (2, 3, {"delivery": 0.4})])
    solution = solve(graph, 0)
    assert (solution.scheme.forward, solution.optimal) == ({0: [1], 1: [1], 2: [1]}, True)
    assert solution.predicted_coverage == pytest.approx(2.4 / 3)


def test_the_command_plans_for_a_lossy_grid_and_leaves_nodes_out_only_if_asked(tmp_path):
    rows = "".join(f"{u},{v},0.8\n" for u, v in lossy_grid().to_directed().edges)
    file = saved(tmp_path / "grid.csv", "source,target,delivery\n" + rows)
    plan = mrmc_json("solve", file)
    assert (plan["cost"], plan["unreachable"]) == (4, [])
    assert 0.4 < plan["predicted_coverage"] < 0.7
    strict = mrmc_json("solve", file, "--min-delivery=0.9")
    assert (strict["cost"], len(strict["unreachable"]), strict["predicted_coverage"]) == (0, 8, 0)


def test_an_empty_scheme_fails_the_check():
    with pytest.raises(SchemeError, match="misses nodes"):
        check_scheme(lossy_grid(), mrmc.Scheme(0, {}))


def test_the_map_shows_the_weak_links_that_the_scheme_uses():
    [ax] = mrmc.solve(lossy_grid()).plot().axes
    assert len(ax.collections[0].get_segments()) == 8


def test_a_faster_rate_takes_no_weaker_link_than_the_slowest_needs():
    deliveries = {(0, 1): (1, 1), (1, 2): (0.8, 0.3), (2, 3): (1, 0.8)}  # at 6 and 54 Mb/s
    graph = nx.MultiDiGraph()
    for link, by_rate in deliveries.items():
        for rate_mbps, delivery in zip((6, 54), by_rate, strict=True):
            graph.add_edge(*link, rate_mbps=rate_mbps, delivery=delivery)
    solution = mrmc.solve(graph, rates_mbps="all")
    assert solution.rates_mbps == {0: {1: 54}, 1: {1: 6}, 2: {1: 6}}
    assert (solution.unreachable, solution.optimal) == ((), True)
    assert solution.predicted_coverage == pytest.approx(2.6 / 3)


def test_a_propagation_that_goes_by_signals_is_probed():
    row = nx.empty_graph(3)
    nx.set_node_attributes(row, {node: {"pos": (40 * node, 0), "range": 99} for node in row})
    assert list(mrmc.solve(row).scheme.forward) == [0]
    assert list(mrmc.solve(row, propagation="log-distance").scheme.forward) == [0, 1]
