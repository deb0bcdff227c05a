"""Runs the forwarder on a Linux node, and gives it the node's radios, sockets and timers.

ns3/native/radio/simulated_node.h does the same in ns-3.
"""

import random
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.errors import RuleError
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.forwarder import Forwarder, Rule
from mrmc_plugin.forwarding.frames import ETHERNET_MARK, MESSAGES, Frame, PlanTiming
from mrmc_plugin.forwarding.payloads import payload_bytes, random_payload
from mrmc_plugin.forwarding.platform import Action
from mrmc_plugin.forwarding.tables import Tables
from mrmc_plugin.forwarding.wire_format import LONGEST_CYCLE_NS
from mrmc_plugin.model.table import Repair
from mrmc_plugin.protocol import SEQUENCE_BITS
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.testbed.aggregation import extension_for, packets_in
from mrmc_plugin.testbed.protocols import LinuxProtocols
from mrmc_plugin.testbed.radio import Host, Radio
from mrmc_plugin.testbed.recorder import BroadcastRecorder
from mrmc_plugin.testbed.store import TableStore

# By then a broadcast has moved some hops on, and the next one may follow it.
SLOTS_APART = 8
MIN_FRAMES_APART = 3  # in a line, the next two relays would collide with the source
HEADER_BYTES = 32  # about mrmc's own, with short names
MEAN_ACCESS_S = 0.0001  # 802.11a's DIFS of 34 µs, and a mean back-off of 7.5 slots of 9 µs


class LinuxNode:
    """Starts and relays one node's broadcasts, and records them.

    Without a lease it sets its tables and its protocol aside, and floods.
    """

    def __init__(
        self,
        host: Host,
        radios: Mapping[int, Radio],
        store: TableStore,
        rules: Mapping[str, RelayRule],
        deliver: Callable[[bytes, bool], None],
    ) -> None:
        self._host = host
        self._name = host.settings.node
        self._radios = radios
        self._store = store
        self._deliver = deliver
        self._sequence = random.getrandbits(SEQUENCE_BITS)  # so that a restart repeats no number
        self.rule = UseRule()
        self.forwarder = Forwarder(self._name, self)
        self.protocols = LinuxProtocols(
            host.settings, rules, host.loop, radios, self.forwarder, self._note_failure
        )
        self.failure: RuleError | None = None  # of its protocol, until the controller is told
        self.recorder = BroadcastRecorder(self._name)
        self.was_busy = False
        self.overhear: Callable[[Frame], None] = lambda _: None  # ahead of the forwarder
        self.follow_lease(has_lease=True)

    def follow_lease(self, *, has_lease: bool) -> None:
        """Follow the controller's tables and protocol, or else flood."""
        self.has_lease = has_lease
        self.forwarder.tables = self._store.tables if has_lease else Tables()
        self._start_protocol()

    def use_rule(self, request: UseRule) -> None:
        """Set the rule for the broadcasts that no table covers."""
        self.rule = request
        if request.first_sequence:
            self._sequence = request.first_sequence - 1
        self._start_protocol()

    def repair_by_rule(self, by_source: Mapping[str, Repair]) -> None:
        """Take orders for repair, which hold until the rule changes."""
        rule = self.forwarder.rule
        self.forwarder.rule = rule._replace(repair={**rule.repair, **by_source})

    def _start_protocol(self) -> None:
        request, self.rule = self.rule, UseRule()  # which stays if this one is refused
        self.forwarder.rule = Rule(request.backoff_s)
        self.protocols.use(request if self.has_lease else UseRule())
        self.rule = request
        if self.protocols.host:
            self.forwarder.rule = Rule(request.backoff_s, self.protocols.offer)

    def _note_failure(self, error: RuleError) -> None:
        self.failure = error
        self.use_rule(UseRule())

    def originate(
        self, packets: Sequence[bytes], next_in_s: float | None, *, is_ethernet: bool = False
    ) -> int:
        """Start a broadcast, and return its sequence number. With no packets it is a test frame.

        Its sender may declare when the next one is due.
        """
        self._sequence += 1
        payload = b"".join(packets) if packets else self._test_payload()
        padded_bytes = 0 if packets else self._host.settings.frame_bytes
        extensions = [ETHERNET_MARK] if is_ethernet else []
        if len(packets) > 1:
            extensions.append(extension_for(packets))
        frame = Frame(
            sender=self._name,
            source=self._name,
            sequence=self._sequence,
            plan=self._timing(padded_bytes or len(payload)),
            payload=payload,
            passed_on=tuple(extensions),
            padded_bytes=padded_bytes,
        )
        self.recorder.note_start(frame, len(packets) or 1)
        self.forwarder.start_jitter_s = self._store.plan.jitter_s if self._store.plan else 0
        self.overhear(frame)
        if self.forwarder.originate(frame, next_in_s):
            self.recorder.note_due_time(frame, "estimated" if next_in_s is None else "declared")
        return self._sequence

    def spacing_s(self, payload_bytes: int) -> float:
        """Return how long to wait after one of the node's own broadcasts before the next.

        That is the airtime of the frames that would be in its way, and no guard time.
        """
        plan = self._store.plan if self.has_lease else None
        spacing_s = 0.0
        for radio in self._radios.values():
            if radio.setup.has_air:
                frames = max(MIN_FRAMES_APART, 1 + len(radio.neighbours))
                if plan:
                    frames = min(plan.slots_per_cycle, SLOTS_APART)
                frame_s = radio.airtime_s(payload_bytes + HEADER_BYTES) + MEAN_ACCESS_S
                spacing_s = max(spacing_s, frames * frame_s)
        return spacing_s

    def receive(self, frame: Frame, airtime_s: float) -> None:
        """Pass any frame but a probe to control, and then to the forwarder."""
        self.was_busy |= frame.type not in MESSAGES
        self.overhear(frame)
        self.forwarder.receive(frame, airtime_s)

    def _test_payload(self) -> bytes:
        request = self.rule
        longest = max([self._name, *request.nodes], key=lambda name: len(name.encode()))
        length = payload_bytes(self._host.settings.frame_bytes, longest, 2**SEQUENCE_BITS)
        return random_payload(request.seed, self._name, self._sequence, length)

    def _timing(self, payload_bytes: int) -> PlanTiming:
        """Return the timing of the plan in force, for a payload of this size.

        The plan's slots are sized for probes, and are stretched for a longer payload.
        """
        plan = self._store.plan
        if not (plan and self.has_lease):
            return PlanTiming()
        settings = self._host.settings
        airtime_s = max(0, plan.slot_s - settings.slot_guard_s)
        stretched_s = plan.slot_s + airtime_s * max(0, payload_bytes / settings.frame_bytes - 1)
        slot_ns = min(
            1000 * round(stretched_s * 1e6), LONGEST_CYCLE_NS // 2 // plan.slots_per_cycle
        )
        return PlanTiming(plan.version, plan.slots_per_cycle, slot_ns)

    # The forwarder's platform, which forwarding/platform.py documents.

    def channels(self) -> Collection[int]:
        return self._radios.keys()

    def send(self, frame: Frame, on_left: Action | None) -> None:
        """Queue a frame on its channel's radio, or record a drop if there is no such radio."""
        self.was_busy |= frame.type not in MESSAGES
        record = partial(self.recorder.note_departure, frame)
        if radio := self._radios.get(frame.channel):
            radio.send(frame, record, on_left)
        else:
            cause = f"There is no radio on channel {frame.channel} now."
            self._host.health.drop("interface", cause)
            record(None)

    def access_time_s(self, channel: int) -> float:
        return 0.0  # Linux does not tell, and each slot has a guard time instead

    def deliver(self, frame: Frame) -> None:
        """Pass on each packet of a broadcast."""
        try:
            packets = packets_in(frame)
        except FrameError as error:
            self._host.health.drop("refused frame", f"Refused an aggregate: {error}.")
            return
        self.recorder.note_reception(frame, len(packets))
        is_ethernet = frame.carries_ethernet
        for packet in packets:
            self._deliver(packet, is_ethernet)

    def note_overload(self, frame: Frame) -> None:
        cause = "Too many frames are waiting, so broadcasts are not relayed."
        self._host.health.drop("relay queue", cause)

    def after(self, delay_s: float, action: Action) -> None:
        self._host.loop.after(delay_s, action)

    now_s = staticmethod(time.monotonic)
    random = staticmethod(random.random)
