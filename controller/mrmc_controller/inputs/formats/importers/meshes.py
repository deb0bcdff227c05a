"""Reads maps of community networks: NetJSON NetworkGraph and Freifunk's meshviewer."""

from collections.abc import Mapping
from ipaddress import ip_network
from typing import Any

from mrmc_controller.inputs.formats.corrections import (
    BadRecords,
    keep_the_best_links,
    name_in,
    named_nodes,
    number_in,
)
from mrmc_controller.inputs.formats.importers.media import LinkFilter, RadioLink, on_own_channels
from mrmc_controller.inputs.formats.importers.qualities import delivery_by_etx
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork, entries, link_list
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import some_of

OLSR_COST_OF_A_PERFECT_LINK = 1024
# What the source hears of the target, and the target of the source, as OLSR measures them.
OLSR_QUALITIES = (
    ("link_quality", "neighbor_link_quality"),
    ("linkQuality", "neighborLinkQuality"),
    ("lq", "nlq"),
    ("LQ", "NLQ"),
)
# What OLSRv2 writes as the type of a node, and of a link to it.
OLSR2_ROUTERS, OLSR2_SUBNETS = ("local", "node"), ("lan", "attached")


def is_netjson(data: dict[str, Any]) -> bool:
    return _type(data).startswith("network") or data.keys() >= {"protocol", "metric"}


def read_netjson(data: dict[str, Any], options: ReadOptions) -> RawNetwork:
    data, notes = _one_graph(data), list[str]()
    nodes = named_nodes(map(_properties, entries(data, "nodes")), "id", notes)
    subnets = {name for name, node in nodes.items() if _is_a_subnet(name, node)}
    if subnets == nodes.keys():  # routers that are named with their prefixes
        subnets.clear()
    if subnets:
        nodes = {name: node for name, node in nodes.items() if name not in subnets}
        notes.append(
            f"{len(subnets)} entries are subnets that routers announce, and were left out with "
            f"their links: {some_of(sorted(subnets))}."
        )
    names = {alias: name for name, node in nodes.items() for alias in _aliases(node)}
    names |= {name: name for name in nodes}
    listed_links = list(map(_properties, entries(data, "links")))
    has_costs = any("cost" in link for link in listed_links)
    is_etx = has_costs and str(data.get("metric")).strip().upper().startswith("ETX")
    radio, bad = LinkFilter(options.keep_types), BadRecords("links")
    measured: list[Entry] = []
    plain: list[Entry] = []
    costs, aliased = [], 0
    for number, link in enumerate(listed_links):
        if not subnets.isdisjoint(str(link.get(end)) for end in ("source", "target")):
            continue
        kind = link.get("medium") or link.get("type")
        if radio.passes(None if kind in OLSR2_ROUTERS else kind, link.get("status")):
            with bad.at(f"links[{number}]: "):
                source, target = ends_of(link, names)
                aliased += not {name_in(link, "source"), name_in(link, "target")} <= nodes.keys()
                given = {key for key, value in link.items() if value not in (None, "")}
                if keys := next((two for two in OLSR_QUALITIES if given >= {*two}), None):
                    back, there = (number_in(link, key, 0, 1) for key in keys)
                    measured.append({"source": source, "target": target, "delivery": there})
                    measured.append({"source": target, "target": source, "delivery": back})
                else:
                    costs += [number_in(link, "cost", 1e-9, 1e300)] if is_etx else []
                    plain.append({"source": source, "target": target})
    notes += radio.notes() + bad.notes()
    if not radio.saw_types:
        notes.append("No link is marked as a tunnel or a cable, so all are taken as radio links.")
    if aliased:
        notes.append(f"{aliased} links name a node by another of its addresses.")
    if measured:
        notes.append(f"{len(measured) // 2} links have OLSR's quality for each direction.")
    if costs:
        notes.append(_deliveries_from_etx(plain, costs))
    elif plain:
        cause = f"The metric {data.get('metric')!r} tells no delivery"
        notes.append(
            f"{cause if has_costs else 'No link has a cost'}, so links are taken as perfect."
        )
    listed = [{"id": name, **_location(node)} for name, node in nodes.items()]
    links = plain + measured
    keep_the_best_links(raw := RawNetwork(listed, link_list(links).both_ways(), notes=notes))
    return raw


def read_meshviewer(data: dict[str, Any], options: ReadOptions) -> RawNetwork:
    notes: list[str] = []
    nodes = named_nodes(entries(data, "nodes"), "node_id", notes)
    names = {name: name for name in nodes}
    radio, bad = LinkFilter(options.keep_types, only_radio=True), BadRecords("wifi links")
    links: list[RadioLink] = []
    for number, link in enumerate(entries(data, "links")):
        if radio.passes(link.get("type")):
            with bad.at(f"links[{number}]: "):
                source, target = ends_of(link, names)
                there, back = (number_in(link, key, 0, 1) for key in ("source_tq", "target_tq"))
                one = source, str(link.get("source_addr"))
                other = target, str(link.get("target_addr"))
                links += [RadioLink(one, other, there), RadioLink(other, one, back)]
    linked = {link.sender[0] for link in links}
    notes += [
        f"{len(links) // 2} wifi links join {len(linked)} of the {len(nodes)} nodes.",
        "Link quality is taken as the delivery ratio.",
        *radio.notes(),
        *bad.notes(),
    ]
    if offline := sum(nodes[name].get("is_online") is False for name in linked):
        notes.append(f"{offline} of the linked nodes are marked as offline. Their links are kept.")
    listed = [{"id": name, **_location(node)} for name, node in nodes.items()]
    return on_own_channels(listed, links, notes)


def ends_of(link: Entry, names: Mapping[str, str]) -> tuple[str, str]:
    """Return a link's two nodes, which it may call by any of their `names`."""
    source, target = name_in(link, "source"), name_in(link, "target")
    for end in (source, target):
        if end not in names:
            raise InputError(f"there is no node {end!r}")
    return names[source], names[target]


def _type(data: dict[str, Any]) -> str:
    return str(data.get("type") or "").strip().lower()


def _one_graph(data: dict[str, Any]) -> dict[str, Any]:
    if _type(data) in ("networkgraph", ""):
        return data
    if _type(data) != "networkcollection":
        raise InputError(f"type: NetJSON must be a 'NetworkGraph', not {data['type']!r:.60}")
    graphs = [one for one in entries(data, "collection") if _type(one) == "networkgraph"]
    if len(graphs) != 1:
        raise InputError(f"this collection holds {len(graphs)} graphs. Save the one you want alone")
    return graphs[0]


def _deliveries_from_etx(links: list[Entry], costs: list[float]) -> str:
    unit = OLSR_COST_OF_A_PERFECT_LINK if min(costs) >= OLSR_COST_OF_A_PERFECT_LINK else 1
    for link, cost in zip(links, costs, strict=True):
        link["delivery"] = delivery_by_etx(max(1.0, cost / unit))
    return f"ETX covers both directions, so each is taken to deliver sqrt({unit}/cost)."


def _is_a_subnet(name: str, node: Entry) -> bool:
    if str(node.get("type")).lower() in OLSR2_SUBNETS and "/" in name:
        return True
    try:
        subnet = ip_network(name.removeprefix("id_"))  # which refuses a host's address in a prefix
    except ValueError:
        return False
    return subnet.num_addresses > 1


def _aliases(node: Entry) -> list[str]:
    listed = node.get("local_addresses")
    return [alias for alias in listed if isinstance(alias, str)] if isinstance(listed, list) else []


def _properties(entry: Entry) -> Entry:
    """Return an entry with its `properties` merged in. The entry's own keys prevail."""
    return entry["properties"] | entry if isinstance(entry.get("properties"), dict) else entry


def _location(entry: Entry) -> Entry:
    if not isinstance(place := entry.get("location"), dict) or not place:
        return {}
    return {
        "lat": place.get("lat", place.get("latitude")),
        "lon": place.get("lng", place.get("lon", place.get("longitude"))),
    }
