"""Reads tables of nodes, of radios or of links."""

import re
from array import array
from collections.abc import Iterator, Sequence

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.corrections import average_repeated_links, drop_dead_links
from mrmc_controller.inputs.formats.importers.cells import Row, Table
from mrmc_controller.inputs.formats.importers.columns import LINES_BEFORE_HEADER, table_of
from mrmc_controller.inputs.formats.importers.layouts import refuse_matrix, without_counts
from mrmc_controller.inputs.formats.importers.media import LinkFilter
from mrmc_controller.inputs.formats.importers.qualities import Measure, best_measure
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import UNRATED, Entry, Places, RawNetwork, nodes_of
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.link_list import LinkList, RatedLink
from mrmc_plugin.validation import some_of

BY_RADIO = {"cost": 1.0, "tx_power_dbm": None}  # with the value of an empty cell
_NO_SIGNAL = re.compile(r"[+-]?inf(inite|inity)?", re.IGNORECASE)
_NO_VALUE = re.compile(r"nan|inf|#?n/a|null|none|#[\w/]+[!?]", re.IGNORECASE)


def read_table(text: str, options: ReadOptions) -> RawNetwork:
    """Read a table from text, with or without a header."""
    lines = text.rstrip().count("\n")
    limits.check_count(lines - LINES_BEFORE_HEADER, limits.MAX_LISTED_LINKS, "rows")
    if not options.columns:
        refuse_matrix(text)
    text, notes = without_counts(text, columns_are_given=bool(options.columns))
    table = table_of(text, options)
    table.notes = notes + table.notes
    return network_in(table, options)


def network_in(table: Table, options: ReadOptions) -> RawNetwork:
    """Read a table's rows as links, if it has their two ends, or else as nodes."""
    if "target" in table.columns and "source" not in table.columns:  # as in "node,neighbour"
        is_placed = not {"x", "lat"}.isdisjoint(table.columns)
        table.columns = ["source" if c == "id" and not is_placed else c for c in table.columns]
    is_links = {"source", "target"} <= set(table.columns)
    most, what = (
        (limits.MAX_LISTED_LINKS, "links") if is_links else (limits.MAX_LISTED_NODES, "nodes")
    )
    limits.check_count(table.body.row_count, most, what)
    raw, used = _links(table, options) if is_links else _nodes(table)
    if unused := table.ignored + [name for name in table.columns if name and name not in used]:
        raw.notes.append(f"These columns are not used: {some_of(unused)}.")
    if odd := [node["id"] for node in raw.nodes if _NO_VALUE.fullmatch(node["id"])]:
        raw.notes.append(f"These look like missing values, but are taken as nodes: {some_of(odd)}.")
    raw.notes += table.notes
    return raw


def _nodes(table: Table) -> tuple[RawNetwork, Sequence[str]]:
    columns, header = table.columns, table.body.header_place
    is_in_degrees = "lat" in columns and {"x", "y"}.isdisjoint(columns)
    axes = [] if is_in_degrees else [axis for axis in "xyz" if axis in columns]
    if axes and axes[:2] != ["x", "y"]:
        raise InputError(f"{header}: a position needs both an x and a y column")
    if not (axes or "lat" in columns) and ("id" not in columns or "delivery" in columns):
        raise InputError(
            f"{header}: this table has neither the ends of links, nor nodes with ids or positions. "
            "Say which columns they are, as in --columns source=NAME,target=NAME"
        )
    numbers = ["range", *BY_RADIO, *([] if axes else ["lat", "lon", "z"])]
    nodes: dict[str, Entry] = {}
    unit, lines, repeats = f"{table.body.unit} ", array("i"), 0
    for row in table.rows():
        node: Entry = {"id": row.name("id") if "id" in columns else str(len(nodes))}
        node |= {key: row.number(key) for key in numbers if row.cells.get(key)}
        if axes:
            node["position"] = [row.number(a) for a in axes if a != "z" or row.cells[a]]
        if "channels" in columns:
            node["channels"] = list(row.channels())
        if (first := nodes.setdefault(node["id"], node)) is node:
            lines.append(row.number_in_file)
        else:
            _add_radios(first, node, row)
            repeats += 1
    if nodes and next(reversed(nodes)).casefold() in ("total", "totals", "sum"):
        raise InputError(f"{unit}{lines[-1]}: this looks like a row of totals. Delete or rename it")
    raw = RawNetwork(list(nodes.values()), places={"nodes": Places(unit, lines)})
    if repeats:
        raw.notes.append(f"{repeats} rows name a node again, and only add their channels to it.")
    if "id" not in columns:
        hint = " If a column names them, pass --columns id=NAME." if table.ignored else ""
        raw.notes.append(f"There is no id column, so the nodes are numbered from 0.{hint}")
    if bare := [name for name, node in nodes.items() if node.get("channels") == []]:
        raw.notes.append(f"These nodes have no channel, and so no radio: {some_of(bare)}.")
    return raw, ["id", "channels", *axes, *numbers]


def _add_radios(node: Entry, more: Entry, row: Row) -> None:
    """Add the radios from a further row for the same node. Only cost and power may differ."""
    if more == node:
        return
    old, new = node.get("channels", []), more.get("channels", [])
    limits.check_count(len(old) + len(new), limits.MAX_RADIOS_IN_ROWS, "rows for one node")
    differing = [k for k in more if k not in (*BY_RADIO, "channels") and node.get(k) != more[k]]
    if differing or not new or not set(old).isdisjoint(new):
        cause = f"another {differing[0]}" if differing else "no new channel"
        raise row.fault(f"node {node['id']!r} is listed twice, with {cause}")
    for key, default in BY_RADIO.items():
        before, now = node.get(key, default), more.get(key, default)
        if before != now:
            if None in (before, now):
                raise row.fault(f"node {node['id']!r} has a {key} for only some of its radios")
            by_channel = before if isinstance(before, dict) else dict.fromkeys(old, before)
            node[key] = by_channel | dict.fromkeys(new, now)
    node["channels"] = old + new


def _links(table: Table, options: ReadOptions) -> tuple[RawNetwork, Sequence[str]]:
    lines, radio = array("i"), LinkFilter(options.keep_types)
    measure = best_measure(table.columns, options)
    has_deliveries = bool(measure) or "delivery" in table.columns
    is_filtered = "type" in table.columns or "status" in table.columns

    def listed() -> Iterator[RatedLink]:
        for row in table.rows():
            if not is_filtered or radio.passes(
                row.cells.get("type") or None, row.cells.get("status")
            ):
                source, target = row.name("source"), row.name("target")
                if measure:
                    delivery = _delivery_by(measure, row)
                else:
                    delivery = row.number("delivery") if has_deliveries else UNRATED
                rate_mbps = _rate_in(row)
                signal_dbm = None
                if measure and measure.signal_of and delivery:
                    signal_dbm = measure.signal_of(row.number(measure.name))
                for channel in row.channels() or (None,):
                    lines.append(row.number_in_file)
                    yield source, target, channel, delivery, rate_mbps, signal_dbm
                if len(lines) > limits.MAX_LISTED_LINKS:
                    raise limits.too_many(limits.MAX_LISTED_LINKS, "links")

    links = LinkList.of(listed())
    limits.check_count(len(links.names), limits.MAX_LISTED_NODES, "nodes")
    places = {"links": Places(f"{table.body.unit} ", lines)}
    raw = RawNetwork(nodes_of(links), links, places, radio.notes())
    average_repeated_links(raw, has_deliveries=has_deliveries)
    if links and not has_deliveries:
        raw.notes.append(f"No delivery is given, so all {len(raw.links or ())} links are perfect.")
    if measure:
        raw.notes.append(measure.note)
        drop_dead_links(raw)
    raw.may_be_two_way = True
    quality = measure.name if measure else "delivery"
    return raw, ["source", "target", quality, "rate_mbps", "channels", "type", "status"]


def _rate_in(row: Row) -> float | None:
    """Return a link's rate, or None if its cell is empty or says that it has none."""
    cell = row.cells.get("rate_mbps")
    return row.number("rate_mbps") if cell and not _NO_VALUE.fullmatch(cell) else None


def _delivery_by(measure: Measure, row: Row) -> float:
    if _NO_SIGNAL.fullmatch(row.cells[measure.name]):
        return 0
    value = row.number(measure.name)
    try:
        return measure.delivery_of(value)
    except InputError as error:
        raise row.fault(str(error)) from None
