"""Tells a user how their protocol or relay rule failed."""

import traceback
from pathlib import Path

from mrmc_plugin.errors import InputError, RuleError

_OURS = str(Path(__file__).parents[1])


class Runaway(BaseException):
    """A protocol that must be stopped. Its own `except Exception` does not catch this."""


def failure(
    what: str, node: object, error: BaseException, time_s: float | None = None
) -> RuleError:
    """Return an error that gives the node, the time, the cause and the user's own traceback."""
    when = "" if time_s is None else f", {time_s:.6g} s after its start"
    is_our_word = isinstance(error, InputError | Runaway)
    cause = str(error) if is_our_word else f"{type(error).__name__}: {error}"
    told = traceback.TracebackException.from_exception(error)
    told.stack[:] = [one for one in told.stack if not one.filename.startswith(_OURS)]
    lines = told.stack.format() if is_our_word else list(told.format())
    trace = "".join(lines).rstrip() if told.stack else ""
    notes = getattr(error, "__notes__", ()) if not trace else ()
    return RuleError(
        "\n".join(filter(None, [f"{what} failed at node {node!r}{when}: {cause}", trace, *notes]))
    )
