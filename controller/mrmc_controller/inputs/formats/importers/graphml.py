"""Reads a network from GraphML."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.importers.graphs import read_graph
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork
from mrmc_controller.inputs.formats.syntax import parse_json
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import some_of

XML_CHUNK = 2**16  # characters parsed at once, so that deep nesting is refused early


def read_graphml(text: str, options: ReadOptions) -> RawNetwork:
    root = _parse_xml(text)
    graphs = root.findall(".//{*}graph")
    is_flat = len(graphs) == 1 and root.find(".//{*}hyperedge") is None
    if not (root.tag.endswith("graphml") and is_flat):
        raise InputError("this XML is not GraphML with one flat graph")
    [graph], keys = graphs, root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") for key in keys}

    def name_of(key: str | None) -> str:
        return names.get(key) or str(key)

    def read(kind: str, *own: str) -> Iterator[Entry]:
        relevant = (key for key in keys if key.get("for", "all") in (kind, "all"))
        defaults = {name_of(key.get("id")): key.findtext("{*}default") for key in relevant}
        values = _typed_values(defaults)
        limits.check_count(len(values) * len(graph), limits.MAX_VALUES, "values")
        for element in graph.iterfind(f"{{*}}{kind}"):
            given = {name_of(one.get("key")): one.text for one in element.iterfind("{*}data")}
            attributes = {name: element.attrib[name] for name in own if name in element.attrib}
            yield values | _typed_values(given) | attributes

    usual = "true" if graph.get("edgedefault") == "directed" else "false"
    edges = [
        (edge, edge.pop("directed", usual) in ("true", "1"))
        for edge in read("edge", "source", "target", "directed")
    ]
    raw = read_graph(list(read("node", "id")), edges, "edges", options)
    if drawn := sum(len(data) > 0 for data in graph.iterfind(".//{*}data")):
        labels = [
            f"{node.get('id')} is {label.strip()}"
            for node in graph.iterfind("{*}node")
            if (label := node.findtext(".//{*}NodeLabel"))
        ]
        raw.notes.append(
            f"{drawn} drawings, as yEd writes them, are not used: no label, and no position. "
            f"Nodes go by their ids{': ' + some_of(labels) if labels else ''}."
        )
    return raw


def _typed_values(texts: dict[str, str | None]) -> Entry:
    return {name: _typed(text) for name, text in texts.items() if text and text.strip()}


def _parse_xml(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError("XML entities are not accepted, as they can expand without limit")
    parser: Any = ElementTree.XMLPullParser(["start", "end"])
    depth, root = 0, None
    try:
        for first in range(0, len(text), XML_CHUNK):
            parser.feed(text[first : first + XML_CHUNK])
            for event, element in parser.read_events():
                root = element if root is None else root
                if (depth := depth + (1 if event == "start" else -1)) > limits.MAX_NESTING:
                    raise limits.too_deep()
        parser.close()
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"not valid XML: {error}") from None
    assert isinstance(root, ElementTree.Element)
    return root


def _typed(text: str) -> Any:
    """Return the text parsed as JSON if possible, since GraphML itself has no lists."""
    try:
        return parse_json(text)
    except InputError:
        return text.strip()
