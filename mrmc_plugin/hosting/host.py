"""Runs one protocol on the nodes of one process, and stands between them and their platform."""

import itertools
import random
from bdb import BdbQuit
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

from mrmc_plugin.errors import InputError, RuleError
from mrmc_plugin.forwarding.frames import MESSAGE, Frame
from mrmc_plugin.forwarding.wire_format import pack
from mrmc_plugin.hosting.failures import failure
from mrmc_plugin.hosting.interface import Data, Heard, Node, Protocol, Timer
from mrmc_plugin.hosting.limits import Limits
from mrmc_plugin.hosting.platform import Platform
from mrmc_plugin.hosting.roster import Roster

LONGEST_DELAY_S = 1e9  # ns-3's clock ends after 292 years
SEQUENCES = 2**32  # of one source, in one trial
OWN_BYTES = 256  # more than mrmc ever adds to a payload and a header

_timer_numbers = itertools.count(1)  # across hosts, so that no timer outlives its own
_heard_of: Callable[[tuple[Any, ...]], Heard] = partial(tuple.__new__, Heard)  # which is quicker


class Hosted(NamedTuple):
    """A protocol to be run, and what its nodes are given for nothing."""

    title: str  # as in "the protocol 'mine'"
    make: Callable[[], Protocol]
    seed: int
    names: Sequence[str]
    first_sequence: int = 0  # in frames, of each source's broadcast 0


class Host:
    """Calls the protocol's objects. Each method raises a RuleError if one fails.

    A node's *address* is its name in frames, which in ns-3 is not the name that a protocol sees.
    """

    def __init__(self, hosted: Hosted, platform: Platform, addresses: Mapping[str, str]) -> None:
        """Prepare to host a protocol. `addresses` has those of all nodes, by their names."""
        self.hosted = hosted
        self.platform = platform
        self.roster = Roster(hosted.names)
        self.addresses: dict[str, str] = {}
        self.timers: dict[int, _Timer] = {}
        self.call_under_way = 0  # its number
        self.is_at_work = False  # that call follows from a broadcast
        self._calls = 0
        self._started_s = platform.now_s()
        self._nodes: dict[str, _Node] = {}  # by address
        self._peers: dict[str, tuple[str, int]] = {}  # the name and number of each address
        self._last_frame: Frame | None = None  # many nodes hear the same one
        self._last_data: Data | None = None
        self.introduce(addresses)

    @property
    def now_s(self) -> float:
        return self.platform.now_s() - self._started_s

    def introduce(self, addresses: Mapping[str, str]) -> None:
        """Make further nodes known."""
        self.roster = self.roster.including(addresses)
        self.addresses |= addresses
        self._peers |= {one: (name, self.roster.index(name)) for name, one in addresses.items()}

    def start(self, address: str) -> None:
        """Start the protocol on a node, unless it runs there."""
        if address not in self._nodes:
            node = self._nodes[address] = _Node(self, address, *self._peers[address])
            self._call(node, False, node.start)

    def stop(self, address: str) -> None:
        """End the protocol on a node, with all its timers."""
        if node := self._nodes.pop(address, None):
            for timer in [one for one in self.timers.values() if one.node is node]:
                timer.cancel()

    def offer(self, address: str, frame: Frame, signal_dbm: float | None) -> None:
        """Give a node a frame that it has heard, or a broadcast of its own."""
        if not (node := self._nodes.get(address)):
            return
        heard = None
        if frame.sender != address:
            if not (peer := self._peers.get(frame.sender)):
                return
            heard = _heard_of((*peer, frame.channel, signal_dbm))
        if frame.type is MESSAGE:
            self._call(node, False, node.protocol.on_message, frame.payload, heard)
            return
        if frame is not self._last_frame:
            self._last_frame, self._last_data = frame, self.data_in(frame)
        if self._last_data:
            self._call(node, True, node.protocol.on_data, self._last_data, heard)

    def fire(self, number: int) -> None:
        """Make a timer's call, unless it was cancelled."""
        if timer := self.timers.pop(number, None):
            self._call(timer.node, timer.is_work, timer.function)
            timer.node.count_work(-timer.is_work)

    def data_in(self, frame: Frame) -> Data | None:
        """Return a data frame as a protocol sees it, or None if it is from before this host."""
        source = self._peers.get(frame.source)
        sequence = frame.sequence - self.hosted.first_sequence
        if not self.hosted.first_sequence:  # a real source then goes on from a number of its own
            sequence %= SEQUENCES
        if not (source and 0 <= sequence < SEQUENCES):
            return None
        return Data(source[0], sequence, frame.payload, frame.header, frame)

    def _call(
        self, node: "_Node", is_work: bool, function: Callable[..., object], *given: object
    ) -> None:
        self.call_under_way = self._calls = self._calls + 1
        self.is_at_work = is_work
        try:
            function(*given)
        except (KeyboardInterrupt, RuleError):
            raise
        except BdbQuit:  # the user left the debugger
            raise KeyboardInterrupt from None
        except BaseException as error:
            self.call_under_way = 0
            raise failure(self.hosted.title, node.name, error, self.now_s) from error
        finally:
            self.call_under_way = 0


class _Timer(Timer):
    """A call that waits. It `is_work` if it was set because of a broadcast."""

    __slots__ = "function", "is_work", "node", "number"

    def __init__(self, node: "_Node", function: Callable[[], object]) -> None:
        self.node = node
        self.function = function
        self.is_work = node.host.is_at_work
        self.number = next(_timer_numbers)

    def cancel(self) -> None:
        if self.node.host.timers.pop(self.number, None):
            self.node.count_work(-self.is_work)


class _Node(Node):
    """Checks what a protocol asks of its node, and passes it to the platform."""

    protocol: Protocol

    def __init__(self, host: Host, address: str, name: str, number: int) -> None:
        self.host = host
        self.name = name
        self.number = number
        self.random = random.Random(f"{host.hosted.seed} {name}")
        self._address = address
        self._platform = host.platform
        self._started_s = host.platform.now_s()
        self._limits = Limits()
        self._work = 0  # its timers that were set because of a broadcast
        self._channels_had: set[int] = set()

    def __repr__(self) -> str:
        return f"Node({self.name!r})"

    def start(self) -> None:
        self._channels_had.update(self.channels)
        try:
            self.protocol = self.host.hosted.make()
        except AttributeError as error:
            if error.name != "node":
                raise
            raise InputError("self.node comes after __init__, so use it in start") from None
        self.protocol.node = self
        self.protocol.start()

    def count_work(self, change: int) -> None:
        self._work += change
        if change and self._work == (change > 0):
            self._platform.set_busy(self._address, change > 0)

    @property
    def names(self) -> Roster:
        return self.host.roster

    @property
    def channels(self) -> tuple[int, ...]:
        channels = self._platform.channels(self._address)
        self._channels_had.update(channels)
        return channels

    @property
    def now_s(self) -> float:
        return self._platform.now_s() - self._started_s

    @property
    def battery_j(self) -> float | None:
        return self._platform.battery_j(self._address)

    def cost(self, channel: int) -> float:
        return self._platform.cost(self._address, self._own(channel))

    def send(self, channel: int, payload: bytes) -> None:
        channel = self._own(channel)
        self._limits.count_message(self.now_s, channel)
        self._send(Frame(MESSAGE, channel, self._address, payload=_as_bytes(payload, "a message")))

    def relay(self, data: Data, channel: int, header: bytes = b"") -> None:
        if not isinstance(data, Data) or data.payload is not data.frame.payload:
            raise InputError(
                "relay takes a broadcast as on_data or deliver gave it. Send other bytes by send"
            )
        channel = self._own(channel)
        self._limits.count_relay(self.now_s, channel, data.frame.broadcast)
        self._send(data.frame.relayed(self._address, channel, 0, _as_bytes(header, "a header")))

    def after(self, delay_s: float, function: Callable[[], object]) -> Timer:
        if not (isinstance(delay_s, float | Real) and 0 <= delay_s <= LONGEST_DELAY_S):
            raise InputError(
                f"a delay must be from 0 to {LONGEST_DELAY_S:g} s, not {delay_s!r:.60}"
            )
        if not callable(function):
            raise InputError(f"after takes a function to call later, and not {function!r:.60}")
        self._limits.count_timer(self.now_s)
        timer = _Timer(self, function)
        self.host.timers[timer.number] = timer
        self._platform.start_timer(self._address, float(delay_s), timer.number)
        self.count_work(+timer.is_work)
        return timer

    def deliver(self, source: str, sequence: int, payload: bytes) -> Data | None:
        if not (isinstance(source, str) and isinstance(sequence, Integral)):
            raise InputError(
                f"deliver takes a source's name and a sequence number, not "
                f"{(source, sequence)!r:.60}. node.names has the name for each number"
            )
        address = self.host.addresses.get(source)
        in_frames = self.host.hosted.first_sequence + int(sequence)
        payload = _as_bytes(payload, "a payload")
        frame = address and self._platform.rebuild(self._address, address, in_frames, payload)
        return self.host.data_in(frame) if frame else None

    def _own(self, channel: int) -> int:
        """Return a channel on which the node has or had a radio. A failed one sends nothing."""
        is_number = isinstance(channel, int | Integral) and not isinstance(channel, bool)
        if not (is_number and (channel in self._channels_had or channel in self.channels)):
            raise InputError(f"it has no channel {channel!r:.60}, but only {list(self.channels)}")
        return int(channel)

    def _send(self, frame: Frame) -> None:
        longest = self._platform.longest_frame_bytes
        size = len(frame.payload) + len(frame.header)
        if size + OWN_BYTES > longest and (size > longest or len(pack(frame)) > longest):
            raise InputError(
                f"{size:,} bytes and mrmc's own header pass a frame's {longest:,} bytes"
            )
        self._platform.send(frame)


def _as_bytes(value: bytes, what: str) -> bytes:
    if not isinstance(value, bytes | bytearray | memoryview):
        raise InputError(f"{what} must be bytes, and not {value!r:.60}")
    return bytes(value)
