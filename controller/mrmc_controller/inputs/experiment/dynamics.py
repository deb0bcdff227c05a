"""The settings by which a world changes: movement, failures and retuned radios."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from mrmc_plugin.model.description import Channel, Metres
from mrmc_plugin.validation import Settings


class Walk(Settings):
    """One node sets out in a straight line."""

    node: str
    """The node that moves."""
    at_s: float = Field(ge=0, le=1e9)
    """When it sets out, counted from the first broadcast."""
    to: list[Metres] = Field(min_length=2, max_length=3)
    """Where it goes, in metres."""
    speed_mps: PositiveFloat
    """Its speed."""


class Mobility(Settings):
    """How the nodes move."""

    model: Literal["random-waypoint", "trace", "walks"] = "random-waypoint"
    """Random waypoints lie in the rectangle that the nodes span at the start.

    Giving `file` or `walks` chooses that model.
    """
    speed_mps: tuple[PositiveFloat, PositiveFloat] = (1.0, 2.0)
    """The least and the greatest speed between random waypoints."""
    pause_s: float = Field(0.0, ge=0)
    """The pause at each random waypoint."""
    file: Path | None = None
    """An ns-2 trace, as setdest and BonnMotion write.

    `$node_(i)` is the node "i", and starts where the trace says.
    """
    walks: list[Walk] = Field([])
    """Straight walks of single nodes."""

    @model_validator(mode="before")
    @classmethod
    def _infer_model(cls, data: object) -> object:
        if isinstance(data, dict) and (data.get("file") or data.get("walks")):
            return {"model": "trace" if data.get("file") else "walks", **data}
        return data

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        for model, key in (("trace", "file"), ("walks", "walks")):
            if (self.model == model) != bool(getattr(self, key)):
                raise ValueError(f"the model {model!r} and the key {key!r} go together")
        return self


class Event(Settings):
    """A node fails, returns or retunes a radio."""

    at_s: float = Field(ge=0, le=1e9)
    """When it happens, counted from the first broadcast."""
    node: str
    """The node to which it happens."""
    action: Literal["fail", "return", "retune"]
    """A node that fails switches its radios off, and keeps its tables."""
    from_channel: Channel | None = None
    """The channel that a retuned radio leaves."""
    to_channel: Channel | None = None
    """The channel to which it goes."""

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        given = [channel is not None for channel in (self.from_channel, self.to_channel)]
        if given != [self.action == "retune"] * 2:
            raise ValueError("'retune', and no other action, needs from_channel and to_channel")
        return self
