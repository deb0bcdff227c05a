"""Results go to standard output, and all else to standard error. Users' text stays plain text."""

import logging
import sys
import time
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

QUIET_PERIOD_S = 10
MAX_TIMES_SAID = 1
MAX_WARNINGS = 200  # so that a long run cannot flood a log


@cache
def console(*, stderr: bool = False) -> "Console":
    """Rich's console, with markup off."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


class NoticeHandler(logging.Handler):
    """Leaves out a warning that comes again and again, so that a noisy peer cannot fill a disk."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: Counter[str] = Counter()
        self._since_s = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        is_warning, text = record.levelno >= logging.WARNING, record.getMessage()
        if time.monotonic() - self._since_s > QUIET_PERIOD_S:
            self._recent, self._since_s = Counter(), time.monotonic()
        if is_warning:
            if self._recent[text] >= MAX_TIMES_SAID or self._recent.total() >= MAX_WARNINGS:
                return
            self._recent[text] += 1
        print("warning: " * is_warning + _defused(text), file=sys.stderr, flush=True)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The rows as lines, in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def complain(message: str) -> None:
    """Print an error."""
    print(f"error: {_defused(message)}", file=sys.stderr)


def _defused(message: str) -> str:
    """Spell out the characters that would act on a terminal, as a message may quote a file."""
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in message)


def printable(name: str) -> str:
    """Keeps control characters in a name from acting on the terminal."""
    return name if name.isprintable() else repr(name)
