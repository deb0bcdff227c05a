"""A list of JSON records, which is a table with its header repeated in every row."""

import csv
import re
from io import StringIO
from typing import Any

from mrmc_controller.formats import limits
from mrmc_controller.formats.importers.tables import read_table
from mrmc_controller.formats.options import ReadOptions
from mrmc_controller.formats.raw import Entry, Places, RawNetwork
from mrmc_plugin.errors import InputError


def read_records(records: list[Entry], options: ReadOptions) -> RawNetwork:
    """Read records as the table that they stand for. Messages count them from 1."""
    limits.check_count(len(records), limits.MAX_LISTED_LINKS, "records")
    try:
        raw = read_table(_as_csv(list(map(_flattened, records))), options)
    except InputError as error:
        raise InputError(re.sub(r"^line (\d+)", _record_on_line, str(error))) from None
    for key, places in raw.places.items():
        raw.places[key] = Places("record ", [line - 1 for line in places.numbers])
    return raw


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


def _as_csv(records: list[Entry]) -> str:
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_count(len(records) * len(keys), limits.MAX_VALUES, "values")
    table = csv.writer(text := StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n")
    table.writerow(map(_cell, keys))
    table.writerows([_cell(record.get(key)) for key in keys] for record in records)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    return "" if value is None else re.sub(r"[\r\n]", " ", str(value))


def _record_on_line(line: re.Match[str]) -> str:
    return f"record {max(1, int(line[1]) - 1)}"
