"""Reads a list of JSON records, which is a table with its header repeated in every row."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.importers.cells import BLANKS, Row
from mrmc_controller.inputs.formats.importers.columns import table_under
from mrmc_controller.inputs.formats.importers.tables import network_in
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork


def read_records(records: list[Entry], options: ReadOptions) -> RawNetwork:
    """Read records as the table that they stand for. Messages count them from 1."""
    limits.check_count(len(records), limits.MAX_LISTED_LINKS, "records")
    flat = list(map(_flattened, records))
    keys = list(dict.fromkeys(key for record in flat for key in record))
    limits.check_count(len(flat) * len(keys), limits.MAX_VALUES, "values")
    return network_in(table_under(list(map(_cell, keys)), _Records(flat, keys), options), options)


@dataclass(frozen=True)
class _Records:
    unit: ClassVar[str] = "record"
    header_place: ClassVar[str] = "record 1"
    records: list[Entry]
    keys: list[str]

    @property
    def row_count(self) -> int:
        return len(self.records)

    def rows(self, columns: list[str]) -> Iterator[Row]:
        for number, record in enumerate(self.records, start=1):
            cells = [_cell(record.get(key)) for key in self.keys]
            if any(cells):
                yield Row(self.unit, number, dict(zip(columns, cells, strict=True)), ".")


def _flattened(record: Entry) -> Entry:
    """Return a record with the keys of its parts, such as a `location`. Its own keys prevail."""
    own, inner = Entry(), Entry()
    for key, value in record.items():
        if isinstance(value, dict):
            inner |= value
        elif key in ("position", "pos") and isinstance(value, list):
            inner |= zip("xyz", value, strict=False)
        else:
            own[key] = value
    return inner | own


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    return "" if value is None else str(value).strip(BLANKS)
