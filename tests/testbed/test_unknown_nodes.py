"""How a plan is widened for nodes that do not answer."""

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st
from support.reports import RADIO

from mrmc_controller.inputs.experiment import planning
from mrmc_controller.measuring.observer.survey import LinkEstimator
from mrmc_controller.service.unknown_nodes import UnknownNodes, nodes_reached
from mrmc_plugin import Scheme, from_networkx, solve
from mrmc_plugin.protocol.messages import NodeReport


def radio_that_hears(senders):
    heard = {"heard": dict.fromkeys(senders, (0, 9)), "silent_for_s": dict.fromkeys(senders, 0)}
    return RADIO | {"full_sent": 9} | heard


def read(unknown, graph, cut_off=(), silent=()):
    """The network that a controller would plan on. Nodes that are cut off still send beacons."""
    reports = [
        NodeReport(id=node, radios=[], down=True)
        if node in {*cut_off, *silent}
        else NodeReport(id=node, radios=[radio_that_hears(graph[node].keys() - silent)])
        for node in graph
    ]
    unknown.note_reports(reports)
    links = LinkEstimator()
    links.absorb(0, reports)
    unknown.note_links(links.survey())
    return links.survey().heard


def widened(unknown, network):
    return unknown.widened(network, solve(network, "0", "greedy2").scheme)


@given(st.integers(0, 999), st.sets(st.sampled_from("1234567")), st.booleans())
def test_with_any_nodes_cut_off_and_flooding_the_plan_reaches_all(seed, cut_off, has_met_them):
    graph = nx.relabel_nodes(
        nx.connected_watts_strogatz_graph(8, 2 + seed % 3, 0.5, seed=seed), str
    )
    unknown = UnknownNodes(planning.TestbedSettings())
    if has_met_them:
        read(unknown, graph)
    read(unknown, graph, cut_off)
    forward = widened(unknown, read(unknown, graph, cut_off)).forward
    relaying = Scheme("0", {node: [1] for node in {*forward, *cut_off}})
    assert nodes_reached(from_networkx(graph), relaying) == set(graph)


def test_a_silent_node_keeps_one_link_until_it_is_forgotten_and_one_that_is_heard_gets_all():
    graph = nx.Graph(["01", "02", "1z", "2z"])
    for keys, away, relays in (
        ({}, {"silent": {"z"}}, {"0", "1"}),
        ({}, {"cut_off": {"z"}}, {"0", "1", "2"}),
        ({"forget_after_s": 1e-9}, {"silent": {"z"}}, {"0"}),
    ):
        unknown = UnknownNodes(planning.TestbedSettings(**keys))
        read(unknown, graph)
        read(unknown, graph, **away)
        assert widened(unknown, read(unknown, graph, **away)).forward.keys() == relays
