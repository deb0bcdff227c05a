"""Reads graphs with attributes, such as the node-link JSON of NetworkX, d3 and meshnet-lab."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.corrections import (
    MAX_SHARE_DROPPED,
    BadRecords,
    counted,
    drop_dead_links,
    keep_the_best_links,
    name_in,
    named_nodes,
    number_in,
)
from mrmc_controller.inputs.formats.importers.cells import as_a_name, channel_list
from mrmc_controller.inputs.formats.importers.columns import COLUMN_NAMES, meaning_of
from mrmc_controller.inputs.formats.importers.media import LinkFilter
from mrmc_controller.inputs.formats.importers.meshes import ends_of
from mrmc_controller.inputs.formats.importers.qualities import MEASURES, best_measure
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import Entry, Places, RawNetwork, entries, link_list
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NodeDescription
from mrmc_plugin.validation import some_of

NODE_KEYS = {"channels", "cost", "range", "position", "tx_power_dbm", "lat", "lon", "x", "y", "z"}
LINK_KEYS = {"channels", "delivery", "type", "status", "source_tq", "target_tq", *MEASURES}
ATTRIBUTE_NAMES = COLUMN_NAMES | {"pos": "position", "position": "position"}
ATTRIBUTE_NAMES |= {"sourcetq": "source_tq", "targettq": "target_tq"}

Edge = tuple[Entry, bool]  # and whether it is directed


def read_node_link(data: dict[str, Any], options: ReadOptions) -> RawNetwork:
    key = "edges" if "edges" in data else "links"
    edges, notes = entries(data, key), list[str]()
    nodes = entries(data, "nodes") if "nodes" in data else _nodes_at_the_ends(edges)
    if nodes and not any("id" in node for node in nodes):
        nodes = _with_ids(nodes)
    _take_ends_as_places(nodes, edges, notes)
    if "directed" not in data and edges:
        notes.append('Links are taken as two-way. If they are not, add "directed": true.')
    if any("source_tq" in edge for edge in edges):
        notes.append("Link quality is taken as the delivery ratio.")
        _take_x_and_y_as_degrees(nodes, notes)
    raw = read_graph(nodes, [(edge, bool(data.get("directed"))) for edge in edges], key, options)
    raw.notes += notes
    return raw


def read_graph(
    nodes: list[Entry], edges: list[Edge], edges_key: str, options: ReadOptions
) -> RawNetwork:
    unused, notes = Counter[str](), list[str]()

    def known(entry: Entry, wanted: set[str], *own: str) -> Entry:
        kept: Entry = {}
        for key, value in entry.items():
            if (name := meaning_of(key, ATTRIBUTE_NAMES)) in wanted:
                if name in kept and kept[name] != value:
                    raise InputError(f"two attributes both mean {name!r}, and differ")
                kept[name] = value
            elif key not in own:
                unused[key] += 1
        return kept

    described = [
        _node({"id": name} | known(node, NODE_KEYS, "id"))
        for name, node in named_nodes(nodes, "id", notes).items()
    ]
    names = {node["id"]: node["id"] for node in described}
    radio, bad = LinkFilter(options.keep_types), BadRecords("links")
    links: list[Entry] = []
    is_two_way: list[bool] = []
    numbers: list[int] = []
    measure_notes: dict[str, None] = {}
    for number, (edge, is_directed) in enumerate(edges):
        with bad.at(f"{edges_key}[{number}]: "):
            values = known(edge, LINK_KEYS, "source", "target", "key")
            if radio.passes(values.get("type"), values.get("status")):
                if "source_tq" not in values and (measure := best_measure(values, options)):
                    value = number_in(values, measure.name, -1e9, 1e9)
                    values["delivery"] = measure.delivery_of(value)
                    del values[measure.name]
                    measure_notes[measure.note] = None
                unused.update(values.keys() & MEASURES)
                found = _links(*ends_of(edge, names), values, options)
                links += found
                is_two_way += [not is_directed] * len(found)
                numbers += [number] * len(found)
        limits.check_count(len(links), 2 * limits.MAX_LISTED_LINKS, "one-way links")
    is_geometric = not edges and all("position" in node or "lat" in node for node in described)
    raw = RawNetwork(described, None, {"links": Places(f"{edges_key}[", numbers, "]")}, notes)
    if not is_geometric:
        raw.links = link_list(links).both_ways(np.array(is_two_way, dtype=bool))
        keep_the_best_links(raw)
        _drop_impossible_positions(raw)
    if measure_notes:
        notes += measure_notes
        drop_dead_links(raw)
    notes += radio.notes() + bad.notes()
    if unrated := raw.links and np.isnan(raw.links.delivery).sum():
        notes.append(f"{unrated} one-way links have no delivery, and are taken as perfect.")
    if unused:
        notes.append(f"These attributes are not used: {counted(unused)}.")
    return raw


def _links(source: str, target: str, values: Entry, options: ReadOptions) -> list[Entry]:
    links: list[Entry] = [{"source": source, "target": target}]
    if "source_tq" in values:
        links[0]["delivery"] = number_in(values, "source_tq", 0, 1)
        if "target_tq" in values:
            back = number_in(values, "target_tq", 0, 1)
            links.append({"source": target, "target": source, "delivery": back})
    elif "delivery" in values:
        try:
            most = max(1, 1 / options.delivery_scale)
            links[0]["delivery"] = number_in(values, "delivery", 0, most)
        except InputError as error:
            raise InputError(f"{error} (for percentages, pass --delivery-scale 0.01)") from None
    channels = _channels(values.get("channels"))
    return [link | {"channel": channel} for channel in channels for link in links] or links


def _nodes_at_the_ends(edges: list[Entry]) -> list[Entry]:
    names: dict[str, None] = {}
    for edge in edges:
        with suppress(InputError):  # which is reported with the link
            names |= dict.fromkeys([name_in(edge, "source"), name_in(edge, "target")])
    return [{"id": name} for name in names]


def _with_ids(nodes: list[Entry]) -> list[Entry]:
    """Return the nodes with ids: their names if all are distinct, or else their list indices."""
    if len({str(node["name"]) for node in nodes if node.get("name")}) == len(nodes):
        return [{"id": node.pop("name")} | node for node in nodes]
    return [{"id": place} | node for place, node in enumerate(nodes)]


def _take_ends_as_places(nodes: list[Entry], edges: list[Entry], notes: list[str]) -> None:
    """Read the edges' ends as indices into `nodes`, as d3 does, if no end is a node's id."""
    ends = {node["id"] for node in _nodes_at_the_ends(edges)}
    id_at = {str(place): node.get("id") for place, node in enumerate(nodes)}
    ids = {as_a_name(str(name)) for name in id_at.values()}
    counts_from_0 = "0" in ends or ends <= id_at.keys()
    if ends and counts_from_0 and ends.isdisjoint(ids):
        for edge in edges:
            with suppress(InputError, KeyError):  # which is reported with the link
                edge |= {end: id_at[name_in(edge, end)] for end in ("source", "target")}
        notes.append("Links are taken to name nodes by their place in the list, as d3 does.")


def _take_x_and_y_as_degrees(nodes: list[Entry], notes: list[str]) -> None:
    """Read x and y as latitude and longitude if they fit, as in meshnet-lab's real networks."""
    placed = [node for node in nodes if None not in (node.get("x"), node.get("y"))]
    unfit = 0
    for node in placed:
        try:
            number_in(node, "x", -90, 90)
            number_in(node, "y", -180, 180)
        except InputError:
            unfit += 1
    if 2 * unfit < len(placed) and unfit <= max(1, MAX_SHARE_DROPPED * len(placed)):
        for node in placed:
            node["lat"], node["lon"] = node.pop("x"), node.pop("y")
        notes.append("x and y are taken as latitude and longitude, as meshnet-lab writes them.")


def _node(node: Entry) -> Entry:
    is_in_degrees = "lat" in node and "x" not in node  # and then `z` is its height
    if not is_in_degrees and (axes := [node.pop(axis) for axis in "xyz" if axis in node]):
        node.setdefault("position", axes)
    if isinstance(node.get("position"), str):
        node["position"] = re.findall(r"[^\s,;()\[\]]+", node["position"])
    if "channels" in node:
        try:
            node["channels"] = _channels(node["channels"])
        except InputError as error:
            raise InputError(f"node {node['id']!r}: {error}") from None
    return node


def _drop_impossible_positions(raw: RawNetwork) -> None:
    impossible = []
    for node in (node for node in raw.nodes if "position" in node):
        try:
            NodeDescription.parse({"id": "any", "channels": [], "position": node["position"]}, "")
        except InputError:
            impossible.append(node["id"])
            del node["position"]
    if impossible:
        raw.notes.append(
            f"{len(impossible)} nodes lose an impossible position: {some_of(impossible)}."
        )


def _channels(value: Any) -> list[int]:
    return list(channel_list("" if value is None else re.sub("['\"]", "", str(value))))
