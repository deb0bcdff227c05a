"""A table, ready to be shown. It is kept apart from what fills it, which is slow to import."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """A titled table of text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
