"""Runs control on one node, and passes each frame and each order to the part that it concerns."""

import math
from functools import partial

from pydantic import ValidationError

from mrmc_plugin.control.courier import Courier
from mrmc_plugin.control.dispatcher import SOURCES_FOLLOWED, Dispatcher
from mrmc_plugin.control.doubts import Doubts
from mrmc_plugin.control.follower import Follower
from mrmc_plugin.control.layout import unpacked
from mrmc_plugin.control.messages import Answer, Call, Hello, OrderPart, Parcel, Pull, Receipt
from mrmc_plugin.control.naming import Naming
from mrmc_plugin.control.neighbours import Link
from mrmc_plugin.control.notes import Stray, Streaming
from mrmc_plugin.control.orders import RULE_SETTLE_S, IndexedPlan, SurveyCall
from mrmc_plugin.control.platform import Platform
from mrmc_plugin.control.seeker import Pace, Seeker
from mrmc_plugin.control.station import Station, message_in
from mrmc_plugin.control.surveyor import Surveyor
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import CONTROL, DATA, MESSAGE, Frame, FrameType

# A node has lost a stream once so many broadcasts are overdue, and repair has had this long.
OVERDUE_BROADCASTS, TIME_FOR_REPAIR_S = 2, 1.0
# After a HELLO, a node waits so many rounds for a plan, and at least this long, before it calls.
ROUNDS_FOR_A_PLAN, TIME_FOR_A_PLAN_S = 60, 1.5
FIRST_REMINDER_S = 2.0  # to the controller, of a source without a plan. The time then doubles


class ControlNode:
    """One node's side of control.

    With `first_calls`, a node that gets no plan calls at that pace. Its methods raise FrameError
    for bytes that make no sense.
    """

    def __init__(self, platform: Platform, naming: Naming, first_calls: Pace | None) -> None:
        self._platform = platform
        self._station = station = Station(platform, naming)
        self._courier = Courier(station, self.routes)
        self._surveyor = Surveyor(station, self._courier, self._choose_helpers)
        self._dispatcher = Dispatcher(station, self._follow)
        self._seeker = Seeker(station, self._take_on, self._slow_down)
        self._planned_mbps: dict[int, float] = {}  # by channel
        self._is_slowed = False
        self._followers: dict[str, Follower] = {}  # by source
        self._doubts = Doubts(station)
        self._first_calls = first_calls
        self._reminded_s, self._reminder_s = -math.inf, FIRST_REMINDER_S
        self.await_plan()

    @property
    def epoch(self) -> int | None:
        """The latest survey or pulse that has reached the node."""
        return self._surveyor.epoch

    def take_call(self, data: bytes) -> None:
        """Start the survey that the controller has asked this gateway for."""
        self._surveyor.lead(unpacked(SurveyCall, data, self._station.naming))

    def take_dispatch(self, data: bytes) -> None:
        """Take a plan that the controller has given this gateway."""
        self._dispatcher.lead(data)

    def await_plan(self) -> None:
        """Have a node that has had no plan yet call in a while, unless it is a gateway now."""
        if self._first_calls and self._platform.is_gateway:
            self._seeker.expect(None)
        elif self._first_calls:
            wait_s = max(TIME_FOR_A_PLAN_S, ROUNDS_FOR_A_PLAN * self._surveyor.round_s)
            self._seeker.expect(wait_s * (1 + self._platform.random() / 4), self._first_calls)

    def overhear(self, frame: Frame, signal_dbm: float | None) -> None:
        """Take any frame that the node hears, or a broadcast of its own, ahead of its forwarder."""
        if frame.type is DATA:
            self._take_data(frame)
        elif frame.type is CONTROL:
            self._take_message(frame, signal_dbm)
        elif frame.type is MESSAGE:
            for follower in self._followers.values():
                follower.take_hello(frame)
        elif frame.type is FrameType.PAUSE:
            self._seeker.expect(None)
        elif frame.helper == self._platform.name and (one := self._followers.get(frame.source)):
            one.take_request(frame)

    def _take_message(self, frame: Frame, signal_dbm: float | None) -> None:
        match message := message_in(frame.payload, self._station.naming):
            case Hello():
                self._surveyor.hear(message, frame, signal_dbm)
                self._await_surveys_plan()
            case Parcel():
                self._courier.take_parcel(message, frame)
            case Receipt():
                self._courier.take_receipt(message)
            case OrderPart():
                self._dispatcher.take_part(message)
            case Pull():
                self._dispatcher.take_pull(message, frame.channel)
            case Call() if self._followers or self._platform.is_gateway:
                self._seeker.take_call(message, frame)
            case Answer():
                self._seeker.take_answer(message)

    def _take_data(self, frame: Frame) -> None:
        follower, version = self._followers.get(frame.source), frame.plan.version
        if follower and version == follower.order.version:
            if self._is_slowed:
                self._use_planned_rates()
            follower.take_data(frame)
            if frame.due_ms and follower.asks:
                self._seeker.expect(OVERDUE_BROADCASTS * frame.due_ms / 1000 + TIME_FOR_REPAIR_S)
            elif frame.source != self._platform.name:
                self._seeker.expect(None)
        elif not version:
            if frame.sender == self._platform.name:
                self._remind_controller()
        elif frame.source != self._platform.name and not (
            follower and version < follower.order.version
        ):
            self._do_without_plan(frame)

    def _do_without_plan(self, frame: Frame) -> None:
        is_stored = self._platform.holds(frame.source, frame.plan.version)
        if not is_stored and len(self._doubts) < SOURCES_FOLLOWED:
            self._seeker.expect(None)
            earlier = self._followers.get(frame.source)
            self._doubts.take_data(frame, earlier.repair if earlier else None)

    def _remind_controller(self) -> None:
        """Tell the controller that this node broadcasts without a plan, ever less often."""
        now_s = self._platform.now_s()
        if now_s >= self._reminded_s + self._reminder_s:
            self._reminder_s *= 2 if self._reminded_s > -math.inf else 1
            self._reminded_s = now_s
            self._courier.post(Streaming(0))

    def _follow(self, plan: IndexedPlan, switch_in_s: float) -> None:
        order, platform = plan.order, self._platform
        follower = self._followers.get(order.source)
        if not follower and len(self._followers) >= SOURCES_FOLLOWED:
            return
        if not follower or follower.order != order:
            try:
                follower = Follower(plan, self._station, self._surveyor, self._courier)
            except ValidationError:
                raise FrameError("a plan passes the limits of a table") from None
            self._followers[order.source] = follower
            self._doubts.settle(order.source, follower.channels)
            platform.run_rule(order.rule, order.members)
            if order.rule:
                platform.after(RULE_SETTLE_S, partial(self._leave_to_rule, follower))
            if order.rate_mbps:
                own = plan.roles[platform.name].rates if platform.name in plan.roles else ()
                self._planned_mbps = dict.fromkeys(platform.channels(), order.rate_mbps) | dict(own)
                self._use_planned_rates()
        if self._first_calls:
            self._first_calls = None
            self._seeker.expect(None)
        if order.source == platform.name:
            platform.after(switch_in_s, partial(self._switch, follower))

    def _use_planned_rates(self) -> None:
        self._is_slowed = False
        self._platform.use_rates(self._planned_mbps)

    def _slow_down(self) -> None:
        """Take the slowest rate until the stream returns, as only that may reach a neighbour."""
        rate_mbps = self._surveyor.slowest_mbps
        if rate_mbps and self._planned_mbps and not self._is_slowed:
            self._is_slowed = True
            self._platform.use_rates(dict.fromkeys(self._platform.channels(), rate_mbps))

    def _leave_to_rule(self, follower: Follower) -> None:
        if follower is self._followers[follower.order.source]:
            follower.leave_to_rule()

    def _switch(self, follower: Follower) -> None:
        if follower is self._followers[self._platform.name]:
            self._platform.use_plan(follower.order)
            self._reminded_s, self._reminder_s = -math.inf, FIRST_REMINDER_S
            self._courier.post(Streaming(follower.order.version))

    def _choose_helpers(self) -> None:
        for follower in self._followers.values():
            follower.choose_helpers()
        self._await_surveys_plan()

    def _await_surveys_plan(self) -> None:
        if not self._surveyor.is_pulse:  # no plan follows one, so calls must go on thinning out
            self.await_plan()

    def _take_on(self, frame: Frame, call: Call) -> None:
        """Serve a caller, and tell the controller of one that its plans may not reach."""
        for source, follower in self._followers.items():
            if call.lacks_plan:
                self._dispatcher.reply(source, frame.channel)
            if not (call.lacks_plan and follower.provides_for(frame.sender)):
                follower.graft(frame.channel)
        is_known = any(one.provides_for(frame.sender) for one in self._followers.values())
        if not is_known or (self._planned_mbps and not call.lacks_plan):  # a rate may be too fast
            self._courier.post(Stray(frame.sender, frame.channel, call.number))

    def routes(self) -> list[Link]:
        """Return the ways to the controller. Between surveys, the freshest is a broadcast's own."""
        fresh = [
            one.upstream
            for one in self._followers.values()
            if one.upstream and one.order.repair and one.order.repair.is_from_gateway
        ]
        surveyed = self._surveyor.routes()
        return surveyed[:1] + fresh + surveyed[1:] if self._surveyor.is_fresh else fresh + surveyed
