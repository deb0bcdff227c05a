"""Tells a network file's format by its contents, and hands it to that format's reader."""

import difflib
import re
from typing import Any

from mrmc_controller.inputs.formats.importers import (
    daemons,
    emane,
    graphml,
    graphs,
    k7,
    meshes,
    records,
    tables,
)
from mrmc_controller.inputs.formats.movements import Trace, parse_trace
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import RawNetwork, checked_links, entries
from mrmc_controller.inputs.formats.syntax import parse_json, parse_toml, parse_yaml
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import LinkDescription, NetworkDescription, NodeDescription
from mrmc_plugin.validation import some_of, suggest

_TOML_NETWORK = re.compile(r"(?m)^[ \t]*(\[\[\s*(nodes|links)\s*\]\]|(nodes|links)\s*=)")

_TO_GRAPHML = "Save it as GraphML, as with networkx.write_graphml(networkx.{}(FILE), 'out.graphml')"
_BY_NETDIFF = "The netdiff package turns it into NetJSON"
_MESHVIEWER = "Take the community's meshviewer.json"
_AS_A_TABLE = "Save its points as a table with the columns id, lat and lon"
_AS_AN_EDGE_LIST = "Save a row for each link, with the columns source and target"
# A format's name, how its text goes, and a way forward.
_NOT_READ = (
    ("CNML", r"\A<[^\0]{0,500}?<?cnml\b", _BY_NETDIFF),
    ("GEXF", r"\A<[^\0]{0,500}?<?gexf\b", _TO_GRAPHML.format("read_gexf")),
    ("KML", r"\A<[^\0]{0,500}?<?kml\b", _AS_A_TABLE),
    ("GML", r"(?m)^graph\s{0,9}\[", _TO_GRAPHML.format("read_gml")),
    ("Pajek", r"(?mi)^\*vertices\b", _TO_GRAPHML.format("read_pajek")),
    ("UCINET DL", r"(?i)\Adl[\s,]{1,9}n[rc]?\s{0,9}=", _AS_AN_EDGE_LIST),
    ("Matrix Market", r"(?i)\A%%?MatrixMarket\b", _AS_AN_EDGE_LIST),
    ("DIMACS", r"(?m)^p (edge|col|sp|ds) \d{1,9} \d", _AS_AN_EDGE_LIST),
    ("TSPLIB", r"(?m)^NODE_COORD_SECTION\b", "Save the lines of that section alone"),
    (
        "Graphviz DOT",
        r"(?m)^(strict )?(di)?graph\b[^\n{]{0,80}\s?\{",
        _TO_GRAPHML.format("nx_pydot.read_dot"),
    ),
    ("OLSR's txtinfo", r"(?m)^Table: (Links|Topology)", "Save jsoninfo's /topology instead"),
    ("GeoJSON", r'\A\{[^\0]{0,200}?"type"\s*:\s*"FeatureCollection"', _AS_A_TABLE),
    ("a hopglass or ffmap graph", r'\A\{[^\0]{0,200}?"batadv"\s*:', _MESHVIEWER),
    ("a hopglass or ffmap list of nodes", r'\A\{[^\0]{0,999}?"nodeinfo"\s*:', _MESHVIEWER),
    (
        "hopglass's OpenWifiMap data",
        r'\A\{[^\0]{0,999}?"latlng"\s*:',
        f"{_MESHVIEWER}, or OLSR's jsoninfo",
    ),
)


def recognised(text: str, options: ReadOptions) -> RawNetwork:
    head = text[:100_000].lstrip()
    if not head:
        raise InputError("the file is empty")
    try:
        return _read(text, head, options)
    except InputError:
        _name_if_known(head)
        raise


def _name_if_known(head: str) -> None:
    for name, signature, way_forward in _NOT_READ:
        if re.search(signature, head):
            raise InputError(f"this is {name}, which mrmc does not read. {way_forward}") from None


def _read(text: str, head: str, options: ReadOptions) -> RawNetwork:
    if head.startswith("<"):
        return graphml.read_graphml(text.lstrip(), options)
    if re.match(r"\{.*\}\s*\n\W*datetime\b", head, re.IGNORECASE):
        return k7.read_k7(text, options)
    if re.match(r'\{\s*"(primary|router|secondary)"', head):
        return daemons.read_batman_records(_json_lines(text))
    if re.match(r"\{.*\}[ \t]*\n\s*\{", head):
        return records.read_records(_json_lines(text), options)
    if re.match(r"\{|\[\s*[\[\]{\"\d](?!\s*(nodes|links))", head):
        return _from_json(parse_json(text), options)
    if _TOML_NETWORK.search(head):
        return _own_format(parse_toml(text))
    if re.search(r"(?m)^[ \t]*(nodes|links):\s*($|[\[#&])", head):
        return _own_format(parse_yaml(text))
    if "$node_(" in head:
        return _start_of(parse_trace(text))
    if emane.EVENT.search(head):
        return emane.read_event_log(text, options)
    if re.search(
        r'(?m)"(nodes|topology|vis)"\s*:|^\[\s*\{\s*"', head
    ):  # behind a comment or a fence
        return _from_json(parse_json(text), options)
    _name_if_known(head)  # or its lines might pass for a table's
    return tables.read_table(text, options)


def _start_of(trace: Trace) -> RawNetwork:
    nodes = [{"id": node, "position": list(start_m)} for node, start_m in trace.starts_m.items()]
    notes = ["This is a movement trace. The network is that of its start."]
    if late := list(trace.entries_s):
        notes.append(
            f"{len(late)} vehicles enter later: {some_of(late)}. Here they stand where they enter. "
            "A run of the trace keeps their radios off until then, and on after their last record."
        )
    return RawNetwork(nodes, notes=notes, is_trace=True)


def _json_lines(text: str) -> list[dict[str, Any]]:
    joined = re.sub(r"\}(?=\s*\{)", "},", text)
    return entries({"records": parse_json(f"[{joined}]")}, "records")


def _from_json(data: Any, options: ReadOptions) -> RawNetwork:
    if "router" in _first_keys(data):  # the lines of vis, gathered in a list
        return daemons.read_batman_records(entries({"records": data}, "records"))
    if _first_keys(data):
        return records.read_records(entries({"records": data}, "records"), options)
    if not isinstance(data, dict) or "format_version" in data:
        return _own_format(data)
    nodes, links = (_first_keys(data.get(key)) for key in ("nodes", "links"))
    if "topology" in data or "localIP" in links:
        return daemons.read_olsr(data)
    if "vis" in data:
        return daemons.read_batman_document(data)
    if meshes.is_netjson(data):
        return meshes.read_netjson(data, options)
    if "node_id" in nodes:
        return meshes.read_meshviewer(data, options)
    if data.keys() & {"directed", "multigraph", "edges"} or _is_plain_graph(nodes, links, options):
        return graphs.read_node_link(data, options)
    return _own_format(data)


def _first_keys(listed: Any) -> set[str]:
    some = listed[:100] if isinstance(listed, list) else []
    return {key for entry in some if isinstance(entry, dict) for key in entry}


def _is_plain_graph(nodes: set[str], links: set[str], options: ReadOptions) -> bool:
    """Return whether these keys belong to a general node-link graph, not to mrmc's own format.

    mrmc's own format gives channels, in the file or by --channels, and is strict about its keys.
    """
    if not links or difflib.get_close_matches("channels", [key.lower() for key in nodes], 1, 0.8):
        return False
    is_ours = nodes <= {*NodeDescription.model_fields} and links <= {*LinkDescription.model_fields}
    return not (nodes and is_ours and (options.channels or links & {"channel", "delivery"}))


def _own_format(data: Any) -> RawNetwork:
    if not isinstance(data, dict):
        raise InputError("it should be a table of keys and values, with 'nodes' among them")
    rest = {key: value for key, value in data.items() if key not in ("nodes", "links", "$schema")}
    if str(version := rest.pop("format_version", 1)) not in ("1", "1.0"):
        raise InputError(f"format_version {version!r} is not known to this release of mrmc")
    if rest:
        key = next(iter(rest))
        raise InputError(f"unknown key {key!r}; {suggest(key, NetworkDescription.model_fields)}")
    links = None if data.get("links") is None else checked_links(entries(data, "links"))
    return RawNetwork(entries(data, "nodes"), links, is_own_format=True)
