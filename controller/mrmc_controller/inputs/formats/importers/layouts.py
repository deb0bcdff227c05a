"""Reads text that would pass for a table: a matrix, or an edge list under a line of counts."""

import re
from collections.abc import Iterator
from itertools import islice

from mrmc_controller.inputs.formats.importers.cells import (
    NUMERAL,
    Record,
    as_a_name,
    first_rows,
    splittings,
)
from mrmc_plugin.errors import InputError

MIN_NODES = 3  # with two, every layout looks like every other
MAX_COLUMNS_WITHOUT_HEADER = 4
MAX_ROWS_JUDGED = 30  # enough to tell a matrix, without reading all of a large one
_COUNT = re.compile(r"\d{1,9}", re.ASCII)


def refuse_matrix(text: str) -> None:
    rows = first_rows(_rows(text), MAX_ROWS_JUDGED)
    if len(rows) >= MIN_NODES and (_is_bare_matrix(rows) or _is_labelled_matrix(rows)):
        raise InputError(
            "this is an adjacency matrix, which mrmc does not read. "
            "Save a row for each link, with the columns source, target and delivery"
        )


def without_counts(text: str, *, columns_are_given: bool) -> tuple[str, list[str]]:
    """Comment out a first row that gives the numbers of nodes and links, and say so."""
    rows = _rows(text)
    line, cells = next(rows, (0, []))
    first = [as_a_name(cell) for cell in cells if cell]
    if len(first) != 2 or not all(map(_COUNT.fullmatch, first)):
        return text, []
    nodes, links = map(int, first)
    if nodes < MIN_NODES or not (linked := _ends_if_counted(rows, nodes, links)):
        return text, []
    _, second = next(islice(_rows(text), 1, None))
    if links <= nodes and sum(map(bool, second)) == len(first):  # both numbers may name nodes
        if columns_are_given:
            return text, []
        raise InputError(
            f"line {line}: this may be a link, or the numbers of nodes and links. "
            "Pass --columns source,target, or else start the line with '# '"
        )
    notes = [f"Line {line} is taken as the numbers of nodes and links."]
    if len(linked) < nodes:
        notes.append(f"{nodes - len(linked)} of the {nodes} nodes have no link, and were left out.")
    *above, below = text.split("\n", line - 1)
    return "\n".join([*above, f"# {below}"]), notes


def _rows(text: str) -> Iterator[Record]:
    return next((rows for _, rows in splittings(text)), iter(()))


def _ends_if_counted(rows: Iterator[Record], nodes: int, links: int) -> set[int]:
    """Return the links' ends if the rows match the counts `nodes` and `links`, or else nothing."""
    ends, count = set(), 0
    for _, cells in islice(rows, links + 1):
        for end in map(as_a_name, cells[:2]):
            if not _COUNT.fullmatch(end) or int(end) > nodes:
                return set()
            ends.add(int(end))
        count += 1
    return ends if count == links else set()


def _is_bare_matrix(rows: list[list[str]]) -> bool:
    corner = [row[: len(rows)] for row in rows]
    if not _is_square(rows) or not all(NUMERAL.fullmatch(cell) for row in corner for cell in row):
        return False
    values = [[float(cell.replace(",", ".")) for cell in row] for row in corner]
    are_shares = all(0 <= value <= 1 for row in values for value in row)
    diagonal = {row[place] for place, row in enumerate(values)}
    return diagonal in ({0}, {1}) and (are_shares or len(rows) > MAX_COLUMNS_WITHOUT_HEADER)


def _is_labelled_matrix(rows: list[list[str]]) -> bool:
    header, *body = rows
    if len(header) < len(body[0]):  # R and pandas may leave out the corner's cell
        header = ["", *header]
    labels = [row[0] for row in body]
    if len(labels) < MIN_NODES or NUMERAL.fullmatch(header[0]):  # as in numbered positions
        return False
    return _is_square([header, *body]) and labels == header[1 : len(rows)]


def _is_square(rows: list[list[str]]) -> bool:
    """Return whether the table is square, as far as its first rows can show."""
    width = len(rows[0])
    return len(rows) == min(width, MAX_ROWS_JUDGED) and all(len(row) == width for row in rows)
