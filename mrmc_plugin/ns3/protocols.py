"""Runs a protocol on every node of a simulation. testbed/protocols.py does so on a Linux node."""

from collections import OrderedDict
from collections.abc import Mapping

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.forwarding.frames import BroadcastKey, Frame
from mrmc_plugin.forwarding.wire_format import pack, unpack
from mrmc_plugin.hosting.host import Host
from mrmc_plugin.ns3.protocol_port import ProtocolPort
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.protocol.rules import hosted_for

TRANSMISSIONS_REMEMBERED = 256  # each is read once, however many nodes hear it
BROADCASTS_REMEMBERED = 16_384  # that a protocol may still rebuild


class SimulatedProtocols:
    """The platform of a protocol in ns-3. A node's address is its ns-3 id, in decimal digits."""

    longest_frame_bytes = 4000  # 802.11a carries 4,095 with the MAC's own

    def __init__(self, port: ProtocolPort, rules: Mapping[str, RelayRule]) -> None:
        self.host: Host | None = None
        self._port = port
        self._rules = rules
        self._full_battery_j: float | None = None
        self._frames: dict[int, Frame] = {}  # by transmission
        self._started: OrderedDict[BroadcastKey, Frame] = OrderedDict()

    def use(self, request: UseRule) -> bool:
        """Put a protocol in place of the last. Return False if nodes are to flood instead."""
        hosted = hosted_for(request, self._rules)
        self.host = hosted and Host(hosted, self, {})
        self._full_battery_j = request.battery_j
        return bool(hosted)

    def start(self, ids: Mapping[str, int]) -> None:
        """Start the protocol on each of these nodes that does not run it yet."""
        if self.host:
            self.introduce(ids)
            for node in ids.values():
                self.host.start(str(node))

    def introduce(self, ids: Mapping[str, int]) -> None:
        if self.host:
            self.host.introduce({name: str(node) for name, node in ids.items()})

    def on_frame(self, node: int, transmission: int, signal_dbm: float) -> None:
        frame = self._frames.get(transmission) or self._read(transmission)
        if self.host:
            self.host.offer(str(node), frame, signal_dbm)

    def on_timer(self, timer: int) -> None:
        if self.host:
            self.host.fire(timer)

    def _read(self, transmission: int) -> Frame:
        frame = unpack(self._port.offered_frame())
        assert frame
        if len(self._frames) > TRANSMISSIONS_REMEMBERED:
            self._frames.clear()
        if transmission:
            self._frames[transmission] = frame
        else:
            self._started[frame.broadcast] = frame
            if len(self._started) > BROADCASTS_REMEMBERED:
                self._started.popitem(last=False)
        return frame

    # The platform, which hosting/platform.py documents.

    def now_s(self) -> float:
        return float(self._port.now_s())

    def channels(self, node: str) -> tuple[int, ...]:
        return self._port.channels(int(node))

    def cost(self, node: str, channel: int) -> float:
        return float(self._port.frame_energy_j(int(node), channel))

    def battery_j(self, node: str) -> float | None:
        left_j = self._port.battery_j(int(node))
        return self._full_battery_j if left_j is None else left_j

    def send(self, frame: Frame) -> None:
        self._port.send(int(frame.sender), pack(frame))

    def start_timer(self, node: str, delay_s: float, timer: int) -> None:
        self._port.start_timer(int(node), delay_s, timer)

    def set_busy(self, node: str, is_busy: bool) -> None:
        self._port.set_busy(int(node), is_busy)

    def rebuild(self, node: str, source: str, sequence: int, payload: bytes) -> Frame | None:
        frame = self._started.get((source, sequence))
        if not frame or frame.payload != payload:
            return None
        self._port.take_rebuilt(int(node), pack(frame))
        return frame
