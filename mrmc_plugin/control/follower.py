"""Follows one plan at one node: it makes its table, mends the plan, and tells what that costs."""

from collections.abc import Collection, Iterable
from functools import partial

from mrmc_plugin.control.courier import Courier
from mrmc_plugin.control.grafts import Grafts
from mrmc_plugin.control.helpers import is_left_out, repair_for
from mrmc_plugin.control.neighbours import Link
from mrmc_plugin.control.notes import Debt
from mrmc_plugin.control.orders import IndexedPlan, Role
from mrmc_plugin.control.station import Station
from mrmc_plugin.control.surveyor import Surveyor
from mrmc_plugin.forwarding.frames import REQUEST_BITS, Frame
from mrmc_plugin.model.table import (
    LONGEST_WAIT,
    MAX_HELPERS,
    REQUEST_SHARE,
    ForwardingTable,
    Helper,
    Repair,
)

GRAFT_SLOTS = 4  # after the plan's cycle, within which an unplanned frame goes at a random time
REPLY_FRAMES = 1 + 2 * REQUEST_SHARE  # with its request, and one that went unanswered


def relay_unplanned(station: Station, frame: Frame, channels: Iterable[int]) -> None:
    """Relay a broadcast on these channels, once the plan's own frames have gone."""
    platform, plan = station.platform, frame.plan
    for channel in channels:
        slots = plan.slots_per_cycle - frame.slot + GRAFT_SLOTS * platform.random()
        relayed = frame.relayed(station.name, channel, plan.slots_per_cycle - 1)
        platform.after(max(0, slots) * plan.slot_s, partial(platform.send, relayed))


class Follower:
    """One node's part in one version of one source's plan."""

    def __init__(
        self, plan: IndexedPlan, station: Station, surveyor: Surveyor, courier: Courier
    ) -> None:
        self.order = plan.order
        self.upstream: Link | None = None  # on which the newest broadcast came
        self._plan = plan
        self._station = station
        self._surveyor = surveyor
        self._courier = courier
        self._role = plan.roles.get(station.name, Role(station.name))
        terms = self.order.repair
        self._grafts = Grafts(is_lossy=bool(terms and terms.is_lossy))
        self._first: int | None = None  # of the sequence numbers that it has had
        self._newest = 0
        self._replied: set[tuple[int, int]] = set()  # channels and sequence numbers, lately
        # Each node starts at a random point, or else many small debts would never be told.
        self._debt_frames = station.platform.random() * terms.notice_frames if terms else 0
        self._is_by_rule = False
        self._table = self._new_table()
        station.platform.install(self._table, is_lasting=not self.order.rule)
        self._unplanned = [] if self.provides_for(station.name) else self._to_strangers()

    @property
    def asks(self) -> bool:
        """Whether the node is meant to get every broadcast, by repair if need be."""
        terms = self.order.repair
        return bool(
            terms
            and self._station.name != self.order.source
            and not is_left_out(self._station.name, self.order)
        )

    @property
    def channels(self) -> list[int]:
        """Where the node relays every broadcast."""
        return [*(one.channel for one in self._role.forward), *self._unplanned]

    def provides_for(self, node: str) -> bool:
        """Return whether the plan knows of a node, or does without it."""
        return node in self.order.members or is_left_out(node, self.order)

    @property
    def repair(self) -> Repair | None:
        return self._table.repair

    def leave_to_rule(self) -> None:
        """Relay by the local rule from now on, and ask whoever was heard last for repairs."""
        assert self.order.rule
        self._is_by_rule, self._unplanned = True, []
        if repair := self._table.repair:
            wait_s = min(self.order.rule.wait_ms / 1000, LONGEST_WAIT * repair.deadline_s)
            repair = repair._replace(wait_s=wait_s, announce_on=())
            self._table = self._table.model_copy(update={"repair": repair})
        self._station.platform.leave_to_rule(self.order.source, repair)

    def take_hello(self, frame: Frame) -> None:
        """Take note of a HELLO of the local rule."""
        if self._is_by_rule and self.asks:
            self._promote(Helper(frame.sender, frame.channel))

    def choose_helpers(self) -> None:
        """Choose the helpers anew, from the latest survey."""
        if not self._is_by_rule:
            self._take_table(self._new_table())

    def take_data(self, frame: Frame) -> None:
        """Take a copy of a broadcast, or one of the node's own."""
        is_next = self._first is None or frame.sequence == self._newest + 1
        is_new = is_next or not 0 <= self._newest - frame.sequence < 2**20
        if self.asks and (
            self._station.name in frame.awaited
            or (is_new and not (is_next and self._knows(frame.sender)))
        ):
            self._promote(Helper(frame.sender, frame.channel))
        if not is_new:
            return
        self._first = frame.sequence if self._first is None else min(self._first, frame.sequence)
        self._newest = frame.sequence
        self._replied.clear()
        self.upstream = Link(frame.sender, frame.channel, 1, 0)
        if channels := self._unplanned or self._grafts.channels_for(frame.sequence):
            relay_unplanned(self._station, frame, channels)
            self._owe(len(channels))

    def take_request(self, request: Frame) -> None:
        """Take note of a request that names this node as its helper."""
        if self._first is None or not self.order.repair or self._is_by_rule:
            return
        served = {
            (request.channel, sequence)
            for sequence in request.wanted
            if self._newest - REQUEST_BITS < sequence <= self._newest
        }
        self._owe(REPLY_FRAMES * len(served - self._replied))
        self._replied |= served
        is_planned = any(one.channel == request.channel for one in self._role.forward)
        if (request.channel, self._newest) in served and not is_planned:
            self._grafts.note_request(request.channel, self._newest)

    def graft(self, channel: int) -> None:
        """Relay on a channel for a while, as a node that has lost the stream calls there."""
        if self.order.repair and all(one.channel != channel for one in self._role.forward):
            self._grafts.add(channel, self._newest)

    def _new_table(self) -> ForwardingTable:
        role, surveyor = self._role, self._surveyor
        return ForwardingTable(
            node=role.node,
            source=self.order.source,
            version=self.order.version,
            forward=role.forward,
            repeat=role.repeat,
            confirm=role.confirm,
            listen=role.listen,
            repair=repair_for(role.node, self._plan, surveyor.links.values(), surveyor.route_cost),
        )

    def _take_table(self, table: ForwardingTable) -> None:
        if table == self._table:
            return
        self._table = table
        if self._is_by_rule:
            self._station.platform.leave_to_rule(table.source, table.repair)
        else:
            self._station.platform.install(table, is_lasting=False)

    def _to_strangers(self) -> Collection[int]:
        """Return where a node must relay that the plan knows nothing of.

        If no neighbour has ever heard it, it cannot know who does, and so floods.
        """
        channels = set(self._station.platform.channels())
        if self._courier.is_heard:
            links = self._surveyor.links.values()
            channels &= {one.channel for one in links if one.node not in self.order.members}
        return sorted(channels - {one.channel for one in self._role.forward})

    def _knows(self, neighbour: str) -> bool:
        return neighbour in self._surveyor.links

    def _promote(self, helper: Helper) -> None:
        """Ask this neighbour first from now on, as it has just served where others did not."""
        repair = self._table.repair
        assert repair
        same = [one for one in repair.helpers if one.node == helper.node]
        others = [one for one in repair.helpers if one.node != helper.node]
        helpers = (*(same or [helper]), *others[: MAX_HELPERS - 1])
        repair = repair._replace(helpers=helpers)
        self._take_table(self._table.model_copy(update={"repair": repair}))

    def _owe(self, frames: float) -> None:
        terms = self.order.repair
        self._debt_frames += frames
        if terms and self._first is not None and self._debt_frames >= terms.notice_frames > 0:
            self._debt_frames %= terms.notice_frames
            grafts = tuple(self._unplanned or self._grafts.channels_for(self._newest + 1))
            broadcasts = (self._newest - self._first + 1) % 2**31
            self._courier.post(Debt(self.order.source, self.order.version, broadcasts, grafts))
