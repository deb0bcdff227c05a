"""Results go to standard output, and all else to standard error. Users' text stays plain text."""

import logging
import sys
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

log = logging.getLogger(__name__)


@cache
def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


def printable(name: str) -> str:
    """Keeps control characters in a name from acting on the terminal."""
    return name if name.isprintable() else repr(name)


def warn_of_unreachable(nodes: Sequence[str]) -> None:
    from mrmc_plugin.validation import some_of

    if nodes:
        log.warning("No scheme can reach %d of the nodes: %s.", len(nodes), some_of(nodes))


def warn_of_missed_target(algorithm: str, target: float | None, predicted: float | None) -> None:
    log.warning(
        "The coverage target of %s is out of reach: %s expects %.5f.", target, algorithm, predicted
    )
