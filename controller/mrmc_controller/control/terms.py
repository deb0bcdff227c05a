"""What the controller is told beforehand, by an experiment's settings or by an operator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

LONG_STREAM = 1000  # broadcasts, beyond which more would buy no more rounds
REAL_SWITCH_S = 0.2  # in which a real node has stored its table, unless it is overloaded
REAL_ROUNDS = 4  # a real link that delivers half its frames then shows in 15 of 16 surveys


@dataclass
class Terms:
    """The stream and the conditions to plan for. The links come only from the nodes' reports."""

    nodes: Sequence[str] = ()  # that should report, as far as that is known
    stream_s: float = math.inf  # for which the sources will broadcast
    interval_s: float | None = None  # between two broadcasts of one source
    rounds: int | None = None  # of each survey, in place of the controller's choice
    fewest_rounds: int = 1  # of that choice
    first_epoch: int = 0  # as nodes ignore a call with the epoch of an earlier controller's last
    is_known_to_lose: bool = False  # its links lose frames, however few a survey shows
    needed_share: float = 1.0  # of the nodes, for the plans' target
    set_up_s: float = math.inf  # before the first broadcast
    moves: bool = False  # so a node that is out of reach may soon be back
    may_change: bool = False
    has_other_traffic: bool = False
    keep_s: float = 0.0  # for which a node that has fallen silent is still served
    survey_period_s: float | None = None  # the longest, in place of the controller's choice
    delay_s: float = 0.0  # by which any frame may arrive late
    waking_s: float = 0.0  # by which a frame of control is late where radios sleep
    switch_s: float = 0.0  # which nodes are given to take a plan, or to report a late HELLO

    @property
    def may_lose(self) -> bool:
        return self.is_known_to_lose or self.has_other_traffic

    @property
    def broadcasts(self) -> float:
        """How many each source will send, or a long stream's worth if no end is known."""
        return (
            self.stream_s / self.interval_s
            if self.interval_s and self.stream_s < math.inf
            else LONG_STREAM
        )
