"""Supplies what a network file leaves out, from the options or with a note of what was assumed."""

import random
import unicodedata
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from mrmc_controller.inputs.formats.geography import notice_degrees, project
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import RawNetwork
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.validation import some_of

# If even the best link is weaker, the column's unit has probably been misread.
SUSPICIOUSLY_WEAK = 0.05


def completed(
    raw: RawNetwork, options: ReadOptions, assignment: Mapping[str, list[int]] | None
) -> NetworkDescription:
    """Apply the options, and note each thing that had to be assumed."""
    if not raw.nodes:
        raise InputError("it holds no node")
    are_axes_named = any(word.partition("=")[0] == "x" for word in options.columns or ())
    if not (raw.is_own_format or raw.is_trace or are_axes_named):
        notice_degrees(raw, options.range)
    if not raw.is_own_format:
        project(raw)
    _supply_channels(raw, options)
    _supply_ranges(raw, options)
    _adjust_links(raw, options)
    network = raw.describe()
    if not raw.is_own_format:
        _note_look_alikes(network, raw.notes)
    link_count = len(network.links or ())
    if assignment is not None:
        network = _with_channels(network, assignment)
    elif options.radios:
        rng = random.Random(seed := options.seed or 0)
        drawn = {
            n.id: rng.sample(sorted(n.channels), min(options.radios, len(n.channels)))
            for n in network.nodes
        }
        network = _with_channels(network, drawn)
        raw.notes.append(
            f"Each node keeps {options.radios} of its channels, drawn with seed {seed}."
        )
    if assignment is not None and options.radios:
        raw.notes.append("--radios has no effect beside --assignment.")
    if dropped := link_count - len(network.links or ()):
        raw.notes.append(
            f"{dropped} links are on a channel that one end now lacks, and are dropped."
        )
    if doubt := doubt_of_scale(network):
        raw.notes.append(doubt)
    return _largest_island(network, raw.notes) if options.largest_island else network


def doubt_of_scale(network: NetworkDescription) -> str | None:
    """Return a warning if every link is suspiciously weak, or else None."""
    best = network.links.delivery.max() if network.links else 0
    if not 0 < best < SUSPICIOUSLY_WEAK:
        return None
    return f"No link delivers over {best:.2%}. If that is a fault of scale, pass --delivery-scale."


def _note_look_alikes(network: NetworkDescription, notes: list[str]) -> None:
    spellings = defaultdict(list)
    for node in network.nodes:
        spellings[unicodedata.normalize("NFKC", node.id).casefold().strip(" .")].append(node.id)
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        notes.append(f"These names look alike, but are taken as different nodes: {some_of(alike)}.")


def _supply_ranges(raw: RawNetwork, options: ReadOptions) -> None:
    if options.range is None:
        if options.replace_ranges:
            raise InputError("--replace-ranges needs --range")
        return
    kept = 0
    for node in raw.nodes:
        if options.replace_ranges or "range" not in node:
            node["range"] = options.range
        else:
            kept += 1
    if kept:
        raw.notes.append(
            f"--range has no effect on the {kept} of {len(raw.nodes)} nodes that have a range of "
            "their own. To override those, pass --replace-ranges (network.replace_ranges = true)."
        )
    if raw.links is not None:
        raw.notes.append(
            "The links are listed, so --range has no effect but in a run under 'disk'."
        )


def _adjust_links(raw: RawNetwork, options: ReadOptions) -> None:
    links = raw.links or LinkList.of([])
    if options.delivery_scale != 1:
        scaled = [round(one * options.delivery_scale, 9) for one in links.delivery.tolist()]
        links.delivery[:] = np.minimum(scaled, 1)
        if clipped := sum(one > 1 for one in scaled):
            raw.notes.append(
                f"--delivery-scale takes {clipped} deliveries over 1. They are cut to 1."
            )
        if np.isnan(links.delivery).all():
            raw.notes.append("--delivery-scale has no effect, as no link has a delivery.")
    if options.two_way:
        raw.links = raw.links and links.both_ways()
        if len(raw.links or ()) == len(links):
            raw.notes.append("--two-way has no effect, as no link lacks its reverse.")


def _supply_channels(raw: RawNetwork, options: ReadOptions) -> None:
    lacking = [node for node in raw.nodes if "channels" not in node]
    if options.channels and not lacking:
        raise InputError(
            "the file gives every node its channels, so --channels has no use. Try --assignment"
        )
    if not lacking or (raw.is_own_format and not options.channels):
        return
    used, linked_by_any = defaultdict[str, list[int]](list), set[str]()
    for _, name, channel in raw.links.ends() if raw.links and not options.channels else ():
        if channel is None:
            linked_by_any.add(name)
        else:
            used[name].append(channel)
    if 0 < len(lacking) < len(raw.nodes) and options.channels:
        raw.notes.append(f"--channels holds only for the {len(lacking)} nodes that have none.")
    for node in lacking:
        name = str(node.get("id"))
        anywhere = [1] if name in linked_by_any or not used else []
        node["channels"] = options.channels or list(dict.fromkeys([*used.get(name, ()), *anywhere]))
    if used and not options.channels:
        raw.notes.append("Each node is taken to have a radio on each channel of its links.")
    elif not (options.channels or options.assignment):
        raw.notes.append(
            f"No channels are given for {len(lacking)} nodes, so they share channel 1. "
            "To change that, pass --channels or --assignment."
        )


def _with_channels(
    network: NetworkDescription, channels: Mapping[str, list[int]]
) -> NetworkDescription:
    """Return the network with these channels, without the links on channels that an end lacks."""
    names = [node.id for node in network.nodes]
    if odd := sorted(channels.keys() ^ set(names)):
        raise InputError(
            f"the assignment and the network must name the same nodes, and differ in {some_of(odd)}"
        )
    nodes = []
    for node in network.nodes:
        entry = node.model_dump() | {"channels": sorted(channels[node.id])}
        by_channel = {key: value for key, value in entry.items() if isinstance(value, dict)}
        nodes.append(
            entry
            | {
                key: {c: v for c, v in value.items() if c in entry["channels"]}
                for key, value in by_channel.items()
            }
        )
    links = network.links and LinkList.of(
        link
        for link in network.links
        if link.channel is None
        or (link.channel in channels[link.source] and link.channel in channels[link.target])
    )
    return RawNetwork(nodes, links).describe()


def _largest_island(description: NetworkDescription, notes: list[str]) -> NetworkDescription:
    import networkx as nx

    from mrmc_plugin.model.network import Network

    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in description.nodes)
    graph.add_edges_from(
        (u, v)
        for u, v, _, delivery in Network.from_description(description).listed_links()
        if delivery
    )
    island = max(nx.connected_components(graph), key=len)
    notes.append(f"The largest island has {len(island)} of the {len(graph)} nodes.")
    links = description.links and LinkList.of(
        k for k in description.links if {k.source, k.target} <= island
    )
    nodes = [node for node in description.nodes if node.id in island]
    return description.model_copy(update={"nodes": nodes, "links": links})
