"""A run's scripted events, in words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mrmc_controller.inputs.experiment.dynamics import Event


class Happening(NamedTuple):
    """What happens to a node, at a time since the first broadcast."""

    time_s: float
    node: str
    verb: str
    what: str  # the same, in full


def events_in(settings: Mapping[str, Any]) -> list[Happening]:
    """Return the failures, returns and retunings in a run's settings, in order."""
    events = map(Event.model_validate, settings.get("events", ()))
    return sorted(map(_happening, events))


def _happening(event: Event) -> Happening:
    verb = what = f"{event.action}s"
    if event.action == "retune":
        what += f" a radio from channel {event.from_channel} to {event.to_channel}"
    return Happening(event.at_s, event.node, verb, what)
