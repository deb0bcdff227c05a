"""All that control needs of a node. ns3/control.py and testbed/control.py each provide it."""

from collections.abc import Collection, Mapping
from typing import Protocol

from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.control.orders import PlanOrder, RuleTerms
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.platform import Clock
from mrmc_plugin.model.table import ForwardingTable, Repair


class Platform(Clock, Protocol):
    """One node's radios, timers and tables, and its link to the controller if it has one."""

    name: str
    frame_bytes: int  # of a data frame

    @property
    def is_gateway(self) -> bool:
        """Whether the node has a link to the controller now."""

    @property
    def version(self) -> int:
        """The version of the plan that the node's own broadcasts follow, or 0."""

    def tell_controller(self, data: bytes) -> None:
        """Pass bytes to the controller, as only a gateway can."""

    def channels(self) -> Collection[int]:
        """Return the channels on which the node has a radio that works now."""

    def kind_of(self, channel: int) -> RadioKind:
        """Return what the frames of a radio that works cost now."""

    def send(self, frame: Frame) -> None:
        """Queue a frame on its channel. It is lost if the node has no radio there."""

    def random(self) -> float:
        """Return a number from 0 up to 1."""

    def holds(self, source: str, version: int) -> bool:
        """Return whether the node kept a table of this version from before it started."""

    def install(self, table: ForwardingTable, *, is_lasting: bool) -> None:
        """Put a table in place of any of its version or later. A lasting one outlives a restart."""

    def run_rule(self, terms: RuleTerms | None, members: frozenset[str]) -> None:
        """Start the local rule among these nodes, unless it runs or, given no terms, stop it."""

    def leave_to_rule(self, source: str, repair: Repair | None) -> None:
        """Drop a source's tables, so that the rule relays its broadcasts, with this repair."""

    def use_plan(self, plan: PlanOrder) -> None:
        """Have the node's own broadcasts follow a plan."""

    def use_rates(self, rates_mbps: Mapping[int, float]) -> None:
        """Set the radios' rates, by channel."""
