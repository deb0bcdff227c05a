"""Warnings about a user's inputs, which are logged and also kept with the results."""

import logging
from collections.abc import Iterator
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
def keeping_notes() -> Iterator[list[str]]:
    """Yield the list of all that is warned of, since the outermost of these blocks began."""
    kept = _kept.get()
    notes = [] if kept is None else kept
    token = _kept.set(notes)
    try:
        yield notes
    finally:
        _kept.reset(token)
