"""The best m+ arborescence against every legal one of Definition 5.1."""

import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.graphs import rooted_graphs, weight_of

from mrmc_plugin import paper
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.paper.legs import Leg
from mrmc_plugin.solver.paper.packing import best_packing, greedy_packing


def arborescences(graph, top):
    """Every arborescence rooted at `top`, as a map from node to parent."""

    def grow(parents, arcs):
        if not arcs:
            yield parents
            return
        (u, v), *rest = arcs
        yield from grow(parents, rest)
        onward = [(v, w) for w in graph[v] if w not in parents and w != v]
        yield from grow({**parents, v: u}, [arc for arc in rest if arc[1] != v] + onward)

    return grow({top: None}, [(top, v) for v in graph[top]])


def brute_force_quotient(graph, bought, m):
    orphan_of = {v: i for i, nodes in enumerate(paper.orphans(graph, 0, bought)) for v in nodes}
    graph = graph.copy()
    graph.remove_edges_from(list(graph.in_edges(0)))  # as no arc enters the paper's s*
    best = math.inf
    for top in graph:
        for parents in arborescences(graph, top):
            met_by_branch = {}
            for node in parents.keys() & orphan_of.keys() - {top}:
                branch = node
                while parents[branch] != top:
                    branch = parents[branch]
                met_by_branch.setdefault(branch, set()).add(orphan_of[node])
            met = len({orphan_of[node] for node in parents if node in orphan_of})
            if met >= (1 if top == 0 else m) and all(len(s) < m for s in met_by_branch.values()):
                paid = set(parents.values()) - {None, 0} - bought
                best = min(best, weight_of(graph, paid) / met)
    return best


@pytest.mark.parametrize("m", [2, 3, 4])
@settings(max_examples=150)
@given(
    graph=rooted_graphs(fewest_nodes=6, most_nodes=10),
    bought=st.sets(st.integers(1, 5), max_size=2),
)
def test_no_legal_arborescence_has_a_lower_quotient(m, graph, bought):
    before = len(paper.orphans(graph, 0, bought))
    assume(before)
    quotient, internal = paper.best_legal_arborescence(graph, 0, bought, m=m)
    assert quotient <= brute_force_quotient(graph, bought, m) + 1e-9
    # And it is real: the tree removes the orphans that such a quotient stands for.
    removed = before - len(paper.orphans(graph, 0, bought | internal))
    assert removed >= 1
    assert weight_of(graph, internal - bought - {0}) <= quotient * removed * m / (m - 1) + 1e-9


@pytest.mark.parametrize("size", [2, 3])
def test_the_packing_is_exact_where_greed_is_not(size):
    left, right = tuple(range(size)), tuple(range(size, 2 * size))
    legs = [Leg(1.0, left[1:] + right[:1]), Leg(1.1, left), Leg(1.1, right)]
    greedy = greedy_packing(10, legs, fewest_orphans=1)
    best = best_packing(10, legs, 1, greedy.quotient, Deadline(60))
    assert greedy.quotient == pytest.approx(11 / size)
    assert best.quotient == pytest.approx(12.2 / (2 * size))
