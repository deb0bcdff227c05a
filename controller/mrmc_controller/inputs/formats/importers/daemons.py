"""Reads what routing daemons print: OLSR's jsoninfo, and batman-adv's vis."""

from typing import Any

from mrmc_controller.inputs.formats.corrections import (
    BadRecords,
    drop_self_links,
    name_in,
    number_in,
)
from mrmc_controller.inputs.formats.importers.media import RadioLink, on_own_channels
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork, entries, nodes_of
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.link_list import LinkList

BATMAN_IV, BEST_TQ = 4, 255
UNTYPED_NOTE = "{} does not tell radio links from cables and tunnels, so all are taken as radio."


def read_olsr(data: dict[str, Any]) -> RawNetwork:
    """Read the output of OLSR's jsoninfo.

    A node reports what it hears of a neighbour, and what that neighbour told it in return.
    """
    section = "topology" if "topology" in data else "links"
    keys = ("lastHopIP", "destinationIP") if section == "topology" else ("localIP", "remoteIP")
    main_address, bad = _olsr_aliases(data), BadRecords("links")
    heard: dict[tuple[str, str], float] = {}
    told: dict[tuple[str, str], float] = {}
    aliased = repeated = 0
    for number, link in enumerate(entries(data, section)):
        with bad.at(f"{section}[{number}]: "):
            addresses = [name_in(link, key) for key in keys]
            node, neighbour = (main_address.get(address, address) for address in addresses)
            inward, outward = (
                number_in(link, k, 0, 1) for k in ("linkQuality", "neighborLinkQuality")
            )
            aliased += addresses != [node, neighbour]
            repeated += (node, neighbour) in told
            heard[neighbour, node] = max(inward, heard.get((neighbour, node), 0))
            told[node, neighbour] = max(outward, told.get((node, neighbour), 0))
    links = LinkList.of((u, v, None, quality) for (u, v), quality in (told | heard).items())
    raw = RawNetwork(nodes_of(links), links, notes=[UNTYPED_NOTE.format("OLSR"), *bad.notes()])
    if section == "links":
        raw.notes.append("This holds one node's own links. For the whole network, save /topology.")
    if aliased:
        raw.notes.append(f"{aliased} links name a node by another of its addresses.")
    if repeated:
        raw.notes.append(f"{repeated} links run beside another. The better one is kept.")
    drop_self_links(raw)
    return raw


def _olsr_aliases(data: dict[str, Any]) -> dict[str, str]:
    aliases = {}
    for node in entries(data, "mid") if "mid" in data else ():
        main = node["main"] if isinstance(node.get("main"), dict) else node
        for alias in entries(node, "aliases") if "aliases" in node else ():
            if isinstance(main.get("ipAddress"), str):
                aliases[str(alias.get("ipAddress"))] = main["ipAddress"]
    return aliases


def read_batman_document(data: dict[str, Any]) -> RawNetwork:
    """Read the output of `batadv-vis -f jsondoc`."""
    if str(data.get("algorithm", BATMAN_IV)).removesuffix(".0") != str(BATMAN_IV):
        raise InputError("algorithm: only B.A.T.M.A.N. IV's metric tells a delivery ratio")
    records: list[Entry] = []
    for node in entries(data, "vis"):
        others = node["secondary"] if isinstance(node.get("secondary"), list) else []
        records.append({"primary": node.get("primary")})
        records += ({"secondary": address, "of": node.get("primary")} for address in others)
        records += entries(node, "neighbors") if "neighbors" in node else ()
    return read_batman_records(records)


def read_batman_records(records: list[Entry]) -> RawNetwork:
    """Read the lines of `batadv-vis -f json`."""
    node_at: dict[str, str] = {}
    reported: list[tuple[str, str, float]] = []
    bad = BadRecords("records")
    for record in records:
        with bad.at(f"{record!r:.80}: "):
            if "primary" in record:
                node_at[name_in(record, "primary")] = name_in(record, "primary")
            elif "secondary" in record:
                node_at[name_in(record, "secondary")] = name_in(record, "of")
            elif "gateway" not in record:  # which is a client
                metric = number_in(record, "metric" if "metric" in record else "label", 1, BEST_TQ)
                ends = name_in(record, "router"), name_in(record, "neighbor")
                reported.append((*ends, round(1 / metric, 6)))
    notes = [
        UNTYPED_NOTE.format("vis"),
        "Link quality is taken as the delivery ratio.",
        *bad.notes(),
    ]
    if silent := dict.fromkeys(end for *ends, _ in reported for end in ends if end not in node_at):
        notes.append(f"{len(silent)} neighbours gave no report, and each is taken as a node.")
        node_at |= {str(address): str(address) for address in silent}
    pairs = {(one, other) for one, other, _ in reported}
    if unreported := [(v, u, quality) for u, v, quality in reported if (v, u) not in pairs]:
        notes.append(
            f"{len(unreported)} links are listed one way, and are taken as alike both ways."
        )
    links = [RadioLink((node_at[u], u), (node_at[v], v), q) for u, v, q in reported + unreported]
    return on_own_channels([{"id": node} for node in dict.fromkeys(node_at.values())], links, notes)
