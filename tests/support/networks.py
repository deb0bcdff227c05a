"""Small networks, and an oracle for them that shares no code with the product."""

import itertools

from hypothesis import strategies as st

from mrmc_plugin import Network
from support.commands import saved


def drawn(arcs, **costs):
    """A one-channel network from "s>ab a>c": s is heard by a and b, and a by c."""
    hearers = dict(arc.split(">") for arc in arcs.split())
    names = dict.fromkeys("".join(hearers) + "".join(hearers.values()))
    return Network.from_dict(
        {
            "nodes": [{"id": name, "channels": [1], "cost": costs.get(name, 1)} for name in names],
            "links": [{"source": u, "target": v} for u, heard in hearers.items() for v in heard],
        }
    )


def in_a_row(*channels, spacing=30, reach=40):
    """Nodes "0", "1", ... on a line, each with the channels given, hearing only the next ones."""
    return {
        "nodes": [
            {"id": str(i), "channels": list(own), "position": [i * spacing, 0], "range": reach}
            for i, own in enumerate(channels)
        ]
    }


def links_file(folder, *links):
    """Each link is (ends, there, back)."""
    names = dict.fromkeys("".join(ends for ends, *_ in links))
    arcs = [arc for (u, v), there, back in links for arc in ((u, v, there), (v, u, back))]
    data = {
        "nodes": [{"id": name, "channels": [1]} for name in names],
        "links": [{"source": u, "target": v, "delivery": p} for u, v, p in arcs if p],
    }
    return saved(folder / "links.json", data)


def on_links(folder, *links):
    return {"network": {"file": links_file(folder, *links)}, "radio": {"propagation": "links"}}


@st.composite
def small_networks(draw, most_nodes=7, most_channels=2):
    """With one-way links, zero costs, costs by channel, and nodes that cannot be reached."""
    rng = draw(st.randoms(use_true_random=True))
    count = draw(st.integers(1, most_nodes) | st.just(most_nodes))
    density = draw(st.sampled_from([0.25, 0.4, 0.6]))
    prices = draw(st.sampled_from([[1], [0, 1, 1, 2, 5], [0.3, 1.1, 1.7, 2.9], [1e-4, 3e-4, 7e-4]]))
    nodes = []
    for number in range(count):
        channels = rng.sample([1, 2, 3], rng.choice([0] + 8 * [1, most_channels, most_channels]))
        cost = {channel: rng.choice(prices) for channel in channels}
        nodes.append({"id": str(number), "channels": channels, "cost": cost})
    links = [
        {"source": u["id"], "target": v["id"], "channel": channel}
        for u, v in itertools.permutations(nodes, 2)
        for channel in u["channels"]
        if channel in v["channels"] and rng.random() < density
    ]
    return {"nodes": nodes, "links": links}


def reached(data, transmissions, source="0"):
    sending = set(transmissions)
    arcs = [
        (link["source"], link["target"])
        for link in data["links"]
        if (link["source"], link["channel"]) in sending
    ]
    seen = {source}
    while fresh := {v for u, v in arcs if u in seen} - seen:
        seen |= fresh
    return seen


def prices(data):
    return {(node["id"], c): cost for node in data["nodes"] for c, cost in node["cost"].items()}


def reachable(data):
    return reached(data, prices(data))


def brute_force_optimum(data):
    cost, goal = prices(data), reachable(data)
    useful = sorted({(k["source"], k["channel"]) for k in data["links"] if k["source"] in goal})
    return min(
        sum(cost[sent] for sent in chosen)
        for size in range(len(goal))
        for chosen in itertools.combinations(useful, size)
        if reached(data, chosen) == goal
    )
