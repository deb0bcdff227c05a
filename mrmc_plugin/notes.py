"""Warnings about a user's inputs, which are logged and also kept with the results."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_kept: ContextVar[list[str] | None] = ContextVar("kept", default=None)

log = logging.getLogger(__name__)


def warn(*notes: str) -> None:
    """Log each note. Where notes are being kept, that happens once, however often it comes up."""
    kept = _kept.get()
    for note in notes:
        if kept is None or note not in kept:
            log.warning("%s", note)
            if kept is not None:
                kept.append(note)


@contextmanager
def keeping_notes(earlier: Iterable[str] | None = None) -> Iterator[list[str]]:
    """Yield the list of all that is warned of.

    It goes on from the `earlier` notes or, without any, is that of the enclosing block.
    """
    kept = _kept.get() if earlier is None else list(earlier)
    notes = [] if kept is None else kept
    token = _kept.set(notes)
    try:
        yield notes
    finally:
        _kept.reset(token)
