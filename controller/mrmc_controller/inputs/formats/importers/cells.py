"""Splits a table, as people save and type one, into rows, and reads its cells."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from io import StringIO
from itertools import chain, islice
from typing import ClassVar, Protocol

from mrmc_controller.inputs.formats import limits
from mrmc_plugin.errors import InputError

DELIMITERS = ("\t", ";", ",", "|", " ")
ROWS_JUDGED_FOR_COMMAS = 10  # so that a header alone does not decide
NUMERAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"\d{1,15}(\.\d*)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?%?", re.ASCII)
_WHOLE = re.compile(r"(\d+)[.,]0+")
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+0\d", re.ASCII)
_COMMENT = re.compile(r"[#%](\s|$)|sep=.\s*$")  # the latter is Excel's hint
_SOME_LINES = re.compile(r".{1,65536}([^\n]*)\n?", re.DOTALL)
BLANKS = " \t\n\xa0\u2009\u202f\u3000\u200b\ufeff"

Record = tuple[int, list[str]]  # the number of its first line, and its cells


@dataclass(slots=True)
class Row:
    """One row of a table: a line of text, or a JSON record."""

    unit: str  # what messages call it
    number_in_file: int
    cells: dict[str, str]  # by column
    decimal_marks: str  # that the table uses

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.unit} {self.number_in_file}: {cause}")

    def name(self, column: str) -> str:
        if not (text := self.cells[column]):
            raise self.fault(f"{column} is empty")
        return as_a_name(text)

    def number(self, column: str) -> float:
        if _PLAIN.fullmatch(text := self.cells[column]) and "." in self.decimal_marks:
            return float(text)
        try:
            return _number(text, self.decimal_marks)
        except InputError as error:
            raise self.fault(f"{column} {error}") from None

    def channels(self) -> tuple[int, ...]:
        try:
            return channel_list(self.cells.get("channels", ""))
        except InputError as error:
            raise self.fault(f"channels {error}") from None


def as_a_name(text: str) -> str:
    """Return a cell as a node's name, reading a spreadsheet's 7.0 and NumPy's 7.000e+00 as 7."""
    if "+" in text and _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    whole = text[-1:] == "0" and _WHOLE.fullmatch(text)
    return whole[1] if whole else text


@lru_cache(maxsize=4096)
def _number(text: str, decimal_marks: str) -> float:
    if not text:
        raise InputError("is empty")
    digits = text.replace("\u2212", "-").removesuffix("%").strip()
    if (grouped := _GROUPED.fullmatch(digits)) and grouped[1] not in decimal_marks:
        raise InputError(
            f"{text!r} may have a decimal mark or a thousands separator. "
            "Write it without doubt, as 1234 or 1.2340"
        )
    if not NUMERAL.fullmatch(digits) or not math.isfinite(value := float(digits.replace(",", "."))):
        raise InputError(f"{text!r:.60} is not a finite number")
    return float(f"{value / 100:.12g}") if text.endswith("%") else value


@lru_cache(maxsize=4096)
def channel_list(text: str) -> tuple[int, ...]:
    """Parse one channel or several, as people and tools write them."""
    if re.fullmatch(r"\d+,0+", bare := text.strip("[]()")):
        bare = bare.replace(",", ".")
    parts = [part for part in re.split(r"[\s;,|/]+", bare) if part]
    if not all(re.fullmatch(r"-?\d{1,10}(\.0+)?", part, re.ASCII) for part in parts):
        raise InputError(f"{text!r:.60} is not a channel, or a list such as 1;6;11")
    return tuple(int(part.partition(".")[0]) for part in parts)


class Body(Protocol):
    """Where a table's rows come from."""

    unit: ClassVar[str]  # what messages call a row

    @property
    def header_place(self) -> str: ...

    @property
    def row_count(self) -> int: ...

    def rows(self, columns: list[str]) -> Iterator[Row]: ...


@dataclass
class Table:
    """A table's rows, and what its columns mean."""

    columns: list[str]  # by their standard names, where they have one
    ignored: list[str]
    body: Body
    notes: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        return self.body.rows(self.columns)


@dataclass(frozen=True)
class Lines:
    """The rows of a table that is text."""

    unit: ClassVar[str] = "line"
    text: str
    delimiter: str
    header_line: int = 0  # 0 if there is none

    @property
    def header_place(self) -> str:
        return f"line {self.header_line}"

    @property
    def row_count(self) -> int:
        return self.text.rstrip().count("\n") + 1 - self.header_line

    def rows(self, columns: list[str]) -> Iterator[Row]:
        marks = self._decimal_marks()
        for line, cells in records(self.text, self.delimiter, checks_quotes=True):
            if line > self.header_line and any(cells):
                if len(cells) != len(columns):
                    self._check_length(line, cells, columns)
                yield Row(self.unit, line, dict(zip(columns, cells, strict=False)), marks)

    def _check_length(self, line: int, cells: list[str], columns: list[str]) -> None:
        """Refuse a row with too many or too few cells.

        A row may end early only in unused columns, and if no list can have spilt into them.
        """
        counts = f"line {line}: {len(cells)} values for {len(columns)} columns"
        if any(cells[len(columns) :]):
            raise InputError(f"{counts}. Quote a value that holds the separator")
        may_spill = self.delimiter == " " or ("channels" in columns and self.delimiter != "\t")
        if len(cells) < len(columns) and (may_spill or any(columns[len(cells) :])):
            raise InputError(
                f"{counts}. Give every row a value or an empty cell for each, and quote a list "
                "that holds the separator"
            )

    def _decimal_marks(self) -> str:
        """Return the marks that are surely decimal: those that a number shows, or the usual one."""
        shown = (
            mark
            for mark in ".,"
            if mark != self.delimiter
            and mark in self.text
            and re.search(
                rf"(?<![\d.,])(0\{mark}\d+|\d+\{mark}(\d{{1,2}}|\d{{4,}}))(?![\d.,])", self.text
            )
        )
        if self.delimiter == ",":
            return "."
        return "".join(shown) or ("" if self.delimiter == ";" else ".")


def splittings(text: str) -> Iterator[tuple[str, Iterator[Record]]]:
    """Yield each delimiter that splits the first row, with the rows that it gives."""
    for delimiter in DELIMITERS:
        rows = (record for record in records(text, delimiter) if any(record[1]))
        first = list(islice(rows, ROWS_JUDGED_FOR_COMMAS if delimiter == "," else 1))
        decimal = sum(delimiter == "," and _has_decimal_commas(cells) for _, cells in first)
        if first and len(first[0][1]) > 1 and 2 * decimal < len(first):
            yield delimiter, chain(first, rows)


def _has_decimal_commas(cells: list[str]) -> bool:
    """Return whether spaces part a row that was split at commas: "a 0,5 2,25", not "Node 1,2"."""
    words = ",".join(cells).split()
    if len(cells) < 2 or not all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word):
        return False
    return len(words) > 2 or (len(words) == 2 and all(map(NUMERAL.fullmatch, words)))


def first_rows(rows: Iterator[Record], count: int) -> list[list[str]]:
    """Return the cells of the first `count` rows, without any empty columns at the end."""
    some = [cells for _, cells in islice(rows, count)]
    places = (place for row in some for place, cell in enumerate(row, start=1) if cell)
    width = max(places, default=0)
    return [row[:width] for row in some]


def records(text: str, delimiter: str, *, checks_quotes: bool = False) -> Iterator[Record]:
    """Yield every record of the text. A comment has no cells."""
    lines: Iterator[str] = chain.from_iterable(map(_lines_in, _SOME_LINES.finditer(text)))
    lines = ("\n" if line[0] in "#%s" and _COMMENT.match(line) else line for line in lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    first = 1
    try:
        for cells in reader:
            if checks_quotes and reader.line_num > first and _holds_rows(cells, delimiter):
                raise csv.Error("a cell runs on over further rows")
            yield first, [cell.strip(BLANKS) for cell in cells]
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first}: {error}. A quote may be left open") from None


def _lines_in(some: re.Match[str]) -> StringIO:
    limits.check_count(len(some[1]), limits.MAX_ROW_CHARACTERS, "characters in one row")
    return StringIO(some[0])


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    further = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(1, len(cells) - 2) for line in further)
