"""Where to draw a network's nodes, and a picture of a scheme."""

import networkx as nx
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mrmc_controller.presenting.report.style import HouseFigure, drawable, house_style, look
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.graphs import broadcast_tree
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme

MAX_NODES_TO_LAY_OUT = 3000  # a spring layout takes quadratic time
MAX_NODES_NAMED = 40  # more names would overlap
MAX_CHANNELS_IN_LEGEND = 16


def places_of(network: NetworkDescription) -> tuple[dict[str, tuple[float, float]], bool]:
    """Return each node's (x, y), and whether those are real positions and not a layout."""
    if network.first_node_without("position") is None:
        return {n.id: (n.position[0], n.position[1]) for n in network.nodes if n.position}, True
    graph = nx.Graph(
        (link.source, link.target) for link in network.links or () if link.delivery >= 0.5
    )
    graph.add_nodes_from(node.id for node in network.nodes)
    is_small = len(graph) <= MAX_NODES_TO_LAY_OUT
    layout = nx.spring_layout(graph, seed=1) if is_small else nx.circular_layout(graph)
    return {
        node.id: (float(layout[node.id][0]), float(layout[node.id][1])) for node in network.nodes
    }, False


@house_style()
def scheme_map(
    description: NetworkDescription, network: Network, scheme: Scheme, min_delivery: float | None
) -> Figure:
    """Draw the nodes, and the tree along which a scheme's broadcast reaches them."""
    places, are_real = places_of(description)
    tree = broadcast_tree(network, scheme, min_delivery=min_delivery)
    size = min(40, 4000 / len(places))
    figure = HouseFigure(figsize=(7.5, 6), layout="constrained")
    ax = figure.subplots()
    for place, channel in enumerate(sorted({channel for _, channel in scheme.transmissions})):
        arcs = [(places[u], places[v]) for u, v, on in tree.edges(data="channel") if on == channel]
        style = {key: look(place)[key] for key in ("color", "linestyle")}
        label = f"channel {channel}" if place < MAX_CHANNELS_IN_LEGEND else None
        ax.add_collection(LineCollection(arcs, linewidths=1, label=label, **style))
    for label, nodes, marker, fill, scale in (
        ("listens", tree.nodes - scheme.forward.keys(), "o", "white", 0.6),
        ("relays", scheme.forward.keys() - {scheme.source}, "o", "black", 1.2),
        ("source", {scheme.source}, "*", "#F0E442", 240 / size),
        ("not reached", places.keys() - tree.nodes, "X", "#999999", 1),
    ):
        if nodes:
            xs, ys = zip(*(places[node] for node in sorted(nodes)), strict=True)
            ax.scatter(
                xs,
                ys,
                size * scale,
                fill,
                marker=marker,
                edgecolors="black",
                linewidths=0.6,
                label=label,
                zorder=3,
            )
    for node in places if len(places) <= MAX_NODES_NAMED else ():
        ax.annotate(drawable(node), places[node], xytext=(5, 5), textcoords="offset points")
    ax.set(aspect="equal", adjustable="datalim", xlabel="x (m)", ylabel="y (m)")
    if not are_real:
        ax.set_axis_off()
    figure.legend(loc="outside right upper")
    return figure
