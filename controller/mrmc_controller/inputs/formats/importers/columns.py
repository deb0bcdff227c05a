"""Finds what a table's columns mean: by its header, the user's word, or what they hold."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import islice

from mrmc_controller.inputs.formats.corrections import MAX_SHARE_DROPPED
from mrmc_controller.inputs.formats.importers.cells import (
    DELIMITERS,
    NUMERAL,
    Body,
    Lines,
    Table,
    as_a_name,
    first_rows,
    records,
    splittings,
)
from mrmc_controller.inputs.formats.importers.qualities import MEASURES
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import suggest

# A header is looked for only this far down, so that a file of any size is recognised at once.
LINES_BEFORE_HEADER, HEAD_CHARACTERS = 30, 100_000
_SPELLINGS = {
    "id": "id node nodeid name moteid mote",
    "x": "x xm xlocation xpos posx",
    "y": "y ym ylocation ypos posy",
    "z": "z zm zlocation zpos posz",
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "range": "range rangem radius",
    "channels": "channel channels",
    "cost": "cost",
    "tx_power_dbm": "txpowerdbm txpower",
    "source": "source src from sender",
    "target": "target dst dest destination to receiver",
    "delivery": "delivery deliveryratio pdr prr",
    "type": "type linktype medium",
    "status": "status",
    "rate_mbps": "ratembps mcastrate",
    "etx": "etx",
    "rssi": "rssi",
    "path_loss": "pathloss",
}
COLUMN_NAMES = {spelling: name for name, all_ in _SPELLINGS.items() for spelling in all_.split()}
# These count only where no column has that meaning by one of the names above.
_LOOSE_SPELLINGS = {
    "id": r"(mote|node|sensor|station|device|router|host|vehicle|ap)(no|nr|num|number|id|name)?"
    r"|no|nr|number|mac",
    "z": r"(alt|altitude|elevation|height)m?",
    "status": r"(link)?(state|status)",
    "etx": r"(link|mean|avg)?etx(mean|avg|cost)?",
    "rssi": r"(mean|avg|median)?(rssi?|signal(strength|level)?|rxpower)(mean|avg|median)?(dbm)?",
    "path_loss": r"(pathloss|attenuation)(db)?|lossdb",
}
# These count only in a table that would otherwise have no links and no positions.
_RARER_ENDS = dict.fromkeys(
    (
        "u",
        "tx",
        "txnode",
        "node1",
        "nodea",
        "transmitter",
        "srcid",
        "sourceid",
        "fromnode",
        "fromnodeid",
    ),
    "source",
) | dict.fromkeys(
    (
        "v",
        "rx",
        "rxnode",
        "node2",
        "nodeb",
        "neighbor",
        "neighbour",
        "dstid",
        "targetid",
        "tonode",
        "tonodeid",
    ),
    "target",
)
HAS_HEADER = "there is a header, so pass --columns as source=NAME,target=NAME"
NO_TABLE = (
    "this is no network that mrmc knows. A table needs a header such as 'id,x,y' or "
    "'source,target', or else --columns, and then any title must start with '# '. "
    "docs/networks.md lists the formats"
)


def meaning_of(heading: str, names: Mapping[str, str]) -> str:
    """Return a column's standard name, or nothing."""
    return names.get(_bare(heading), "")


@lru_cache(maxsize=1024)
def _bare(heading: str) -> str:
    return re.sub(r"\(m\)$|\[m\]$|[\W_]", "", heading.casefold())


def table_of(text: str, options: ReadOptions) -> Table:
    """Return the table in a text, by its header, by the columns given or by its contents."""
    given = options.columns or []
    if given and not any("=" in word for word in given):
        return _as_listed(text, [_standard(word) if word != "-" else "" for word in given])
    table, names = _by_spelling(partial(find_table, text), text[:2000], given)
    return table or _under_a_comment(text, names) or _by_contents(text, options.range is not None)


def table_under(headings: list[str], body: Body, options: ReadOptions) -> Table:
    """Return the table of rows whose headings are known already."""
    given = options.columns or []
    if not all("=" in word for word in given):
        raise InputError(HAS_HEADER)

    def headed(names: Mapping[str, str]) -> Table | None:
        columns = [meaning_of(heading, names) for heading in headings]
        is_known = sum(map(bool, columns)) >= 2
        return _unambiguous(_under_headings(headings, columns, body)) if is_known else None

    table, _ = _by_spelling(headed, " ".join(headings), given)
    if not table:
        raise _unknown(headings)
    return table


def _by_spelling(
    find: Callable[[Mapping[str, str]], Table | None], head: str, given: Sequence[str]
) -> tuple[Table | None, Mapping[str, str]]:
    """Find a table by the usual spellings, or else with the rarer ones. Return those used too."""
    names = COLUMN_NAMES
    if re.search(r"(?i)\b(node[ _]?)?id\b", head):  # which prevails over `name`
        names = {spelling: name for spelling, name in names.items() if spelling != "name"}
    renamed = {_bare(word.partition("=")[2]): _standard(word.partition("=")[0]) for word in given}
    names = {k: name for k, name in names.items() if name not in renamed.values()} | renamed
    table = find(names)
    if not (
        table and ({"source", "target"} <= {*table.columns} or {"x", "lat"} & {*table.columns})
    ):
        table = find(names := _RARER_ENDS | names)
    if missing := [name for name in renamed.values() if not table or name not in table.columns]:
        raise InputError(f"--columns: the header has no column of the name given for {missing[0]}")
    return table, names


def find_table(text: str, names: Mapping[str, str] = COLUMN_NAMES) -> Table | None:
    """Return the table under the first line with two known column names, if there is one."""
    found = {
        lines: _under_headings(headings, columns, lines)
        for delimiter in DELIMITERS
        for line, headings, columns in islice(_headers(text[:HEAD_CHARACTERS], delimiter, names), 1)
        for lines in [Lines(text, delimiter, line)]
    }

    def rank(lines: Lines) -> tuple[bool, int, int]:
        return lines.delimiter == " ", -sum(map(bool, found[lines].columns)), lines.header_line

    return _unambiguous(found[min(found, key=rank)]) if found else None


def _headers(
    head: str, delimiter: str, names: Mapping[str, str]
) -> Iterator[tuple[int, list[str], list[str]]]:
    """Yield each line that may be the header, with its headings and what they mean."""
    for line, cells in islice(records(head, delimiter), LINES_BEFORE_HEADER):
        while cells and not cells[-1]:
            cells.pop()
        columns = [meaning_of(cell, names) for cell in cells]
        known = sum(map(bool, columns))
        if known >= 2 and (delimiter != " " or 2 * known > len(cells)):
            yield line, cells, columns


def _unambiguous(table: Table) -> Table:
    if repeated := _repeated(table.columns):
        raise InputError(
            f"{table.body.header_place}: two columns both mean {repeated!r}. "
            f"Choose one with --columns {repeated}=NAME"
        )
    return table


def _unknown(headings: Sequence[str]) -> InputError:
    """Return the error for a header in which too few columns are known."""
    if len(headings) < 2:  # a title
        return InputError(NO_TABLE)
    return InputError(
        f"the columns {', '.join(headings)!r:.80} are not known. Say what they mean, as in "
        f"--columns source={headings[0]:.20},target={headings[1]:.20}"
    )


def _under_headings(headings: list[str], columns: list[str], body: Body) -> Table:
    """Return the table, in which a loosely named column fills a meaning that no other has."""
    is_placed = not {"x", "lat"}.isdisjoint(columns)
    of_links = ["status"] if "delivery" in columns else ["status", *MEASURES]
    notes = []
    for name in ["id", "z"] if is_placed else of_links:
        for place, heading in enumerate(headings):
            is_free = name not in columns and not columns[place]
            if is_free and re.fullmatch(_LOOSE_SPELLINGS[name], _bare(heading)):
                columns[place] = name
                notes.append(f"The column {heading!r} is taken as {name}.")
    ignored = [one for one, name in zip(headings, columns, strict=True) if one and not name]
    return Table(columns, ignored, body, notes)


def _under_a_comment(text: str, names: Mapping[str, str]) -> Table | None:
    """Return the table whose header is a comment with a word for each column, if there is one."""
    for line, comment in enumerate(text[:HEAD_CHARACTERS].split("\n")[:LINES_BEFORE_HEADER], 1):
        words = re.findall(r"[^\s,;|]+", comment[1:]) if comment.startswith(("#", "%")) else []
        columns = [meaning_of(word, names) for word in words]
        if sum(map(bool, columns)) >= 2 and not _repeated(columns):
            for delimiter, rows in _samples(text):
                if len(rows[0]) == len(words):
                    return _under_headings(words, columns, Lines(text, delimiter, line))
    return None


def _as_listed(text: str, columns: list[str]) -> Table:
    if repeated := _repeated(columns):
        raise InputError(f"--columns: two columns both mean {repeated!r}")
    for delimiter, rows in _samples(text):
        if len(rows[0]) == len(columns):
            if find_table(text) or _starts_with_a_header(rows):
                raise InputError(HAS_HEADER)
            return Table(columns, [], Lines(text, delimiter))
    raise InputError(f"--columns names {len(columns)} columns, and the first row has not as many")


def _by_contents(text: str, has_range: bool) -> Table:
    """Return a table that has no header as positions or as links, whichever its rows fit."""
    delimiter, rows = next(_samples(text), ("", [[]]))
    width = len(rows[0])
    if not 2 <= width <= 4:
        raise InputError(NO_TABLE)
    rows = [row for row in rows if len(row) == width]  # the others are refused with their lines
    if _starts_with_a_header(rows):
        raise _unknown(list(filter(None, rows[0])))
    points = ["x", "y"] if width == 2 else ["id", "x", "y", "z"][:width]
    may_be_points = all(NUMERAL.fullmatch(cell) for cell in rows[0][-2:]) and (
        width == 2 or (NUMERAL.fullmatch(rows[0][1]) and len({row[0] for row in rows}) == len(rows))
    )
    has_ratios = width == 3 and _are_ratios([row[2] for row in rows])
    edges = ["source", "target", "delivery" if has_ratios else "", ""][:width]
    may_be_edges = _may_be_edges(rows, is_all_that_fits=not may_be_points)
    if may_be_points and may_be_edges:
        has_decimals = any(as_a_name(end) != end for end in rows[0][:2])
        if has_range and (has_decimals or (width > 2 and not has_ratios)):
            may_be_edges = False
        elif has_range or has_decimals or not (width == 2 or has_ratios):
            raise InputError(
                "with no header, these rows may be positions or links. "
                f"Pass --columns {','.join(points)} or --columns {_as_typed(edges)}"
            )
    if not (may_be_edges or all(NUMERAL.fullmatch(cell) for cell in rows[0][-2:])):
        raise InputError(NO_TABLE)
    columns = edges if may_be_edges else points
    ignored = [f"number {place}" for place, name in enumerate(columns, start=1) if not name]
    taken = ", ".join(filter(None, columns)) + ("" if may_be_edges else ", in metres")
    note = f"With no header, the columns are taken as {taken}. Otherwise, pass --columns."
    return Table(columns, ignored, Lines(text, delimiter), [note])


def _may_be_edges(rows: list[list[str]], *, is_all_that_fits: bool) -> bool:
    """Return whether the rows may be links: names recur, and few nodes link to themselves."""
    names = {as_a_name(name) for row in rows for name in row[:2]}
    if any(NUMERAL.fullmatch(name) and not name.isdecimal() for name in names):
        return False
    if sum(row[0] == row[1] for row in rows) > len(rows) / 20 + is_all_that_fits:
        return False
    if is_all_that_fits:
        has_weights = len(rows[0]) > 2 and NUMERAL.fullmatch(rows[0][2])
        return bool(has_weights) or len(names) < 2 * len(rows)
    return len(rows) > 1 and len(names) <= len(rows) + 1


def _starts_with_a_header(rows: list[list[str]]) -> bool:
    """Return whether the first row has no number, and no word that a later row repeats."""
    first, rest = set(rows[0]), {cell for row in rows[1:] for cell in row}
    has_numbers = any(map(NUMERAL.fullmatch, first))
    return bool(rest) and not has_numbers and first.isdisjoint(rest)


def _samples(text: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Yield enough rows to judge by, for each delimiter that may be the table's."""
    for delimiter, rows in splittings(text):
        yield delimiter, first_rows(rows, 1 + HEAD_CHARACTERS)


def _are_ratios(cells: list[str]) -> bool:
    """Return whether the cells are mostly ratios. An odd one is refused later, with its line."""
    numbers = (cell.replace(",", ".").removesuffix("%").strip() for cell in cells)
    values = [
        float(number) / (100 if cell.endswith("%") else 1)
        for cell, number in zip(cells, numbers, strict=True)
        if NUMERAL.fullmatch(number)
    ]
    if 2 * len(values) < len(cells):
        return False
    fractions = sum(0 < value < 1 for value in values)
    odd = sum(not 0 <= value <= 1 for value in values)
    return max(values) > 0 and odd <= MAX_SHARE_DROPPED * fractions


def _repeated(columns: Sequence[str]) -> str | None:
    named = [column for column in columns if column]
    return next((name for name in _SPELLINGS if named.count(name) > 1), None)


def _standard(word: str) -> str:
    if not (name := meaning_of(word, COLUMN_NAMES)):
        raise InputError(f"--columns: no column means {word!r}; {suggest(word, _SPELLINGS)}")
    return name


def _as_typed(columns: Sequence[str]) -> str:
    return ",".join(column or "-" for column in columns)
