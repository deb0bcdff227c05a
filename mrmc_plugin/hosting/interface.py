"""All that a protocol sees of mrmc. docs/own-protocol.md shows how to write one."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from mrmc_plugin.forwarding.frames import Frame


@dataclass(frozen=True, slots=True)
class Data:
    """One copy of a broadcast.

    Attributes
    ----------
    source : str
        The node that started it.
    sequence : int
        Its number among those of its source, which count up from 0.
    payload : bytes
        What it carries. A test broadcast carries random bytes.
    header : bytes
        What its last relay added. It is empty at the source, and in a reply of mrmc's own repair.
    frame : object
        mrmc's own record of the copy, which `Node.relay` sends on. Leave it alone.

    Examples
    --------
    >>> class Hops(mrmc.Protocol):
    ...     def on_data(self, data, heard):
    ...         if heard is None:
    ...             self.node.relay(data, 1, header=b"first")
    ...         else:
    ...             print(data.source, data.sequence, data.header)
    >>> solution = mrmc.solve(nx.path_graph(2), algorithm=Hops)
    0 0 b'first'
    """

    source: str
    sequence: int
    payload: bytes = field(repr=False)
    header: bytes
    frame: Frame = field(repr=False, compare=False)  # which `Node.relay` sends on


class Heard(NamedTuple):
    """How a frame came.

    Attributes
    ----------
    sender : str
        The name of the neighbour that sent it.
    number : int
        That neighbour's number.
    channel : int
        The channel on which it came.
    signal_dbm : float or None
        Its strength. Only ns-3 tells that.

    Examples
    --------
    >>> class Greeter(mrmc.Protocol):
    ...     def start(self):
    ...         self.node.send(1, b"hello")
    ...     def on_message(self, payload, heard):
    ...         print(self.node.name, "hears", heard.sender, "on channel", heard.channel)
    >>> solution = mrmc.solve(nx.path_graph(2), algorithm=Greeter)
    1 hears 0 on channel 1
    0 hears 1 on channel 1
    """

    sender: str
    number: int
    channel: int
    signal_dbm: float | None


class Timer(ABC):
    """A call that `Node.after` will make."""

    __slots__ = ()

    @abstractmethod
    def cancel(self) -> None:
        """Stop the call, unless it has been made."""


class Node(ABC):
    """The node on which a protocol runs: its radios, its clock and its timers.

    Attributes
    ----------
    name : str
        Its name.
    number : int
        Its number, from 0 up to `count`.
    random : random.Random
        The node's own source of chance. The experiment's seed fixes it.

    Examples
    --------
    >>> class Census(mrmc.Protocol):
    ...     def start(self):
    ...         print(self.node.number, "of", self.node.count, "is on", self.node.channels)
    >>> solution = mrmc.solve(nx.path_graph(2), algorithm=Census)
    0 of 2 is on (1,)
    1 of 2 is on (1,)
    """

    name: str
    number: int
    random: random.Random

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """The name of each node, by its number. ``names.index(name)`` is quick."""

    @property
    def count(self) -> int:
        """How many nodes there are. Every algorithm has this and the numbers for nothing."""
        return len(self.names)

    @property
    @abstractmethod
    def channels(self) -> tuple[int, ...]:
        """The channels on which it has a radio that works now."""

    @property
    @abstractmethod
    def now_s(self) -> float:
        """The time since the protocol started, on the node's own clock."""

    @property
    @abstractmethod
    def battery_j(self) -> float | None:
        """What its battery holds, where ``energy.battery_mah`` gives a simulated node one."""

    @abstractmethod
    def cost(self, channel: int) -> float:
        """Return the price of one data frame on a channel, which in a run is in joules.

        Examples
        --------
        >>> class Thrifty(mrmc.Protocol):
        ...     def on_data(self, data, heard):
        ...         if heard is None:
        ...             self.node.relay(data, min(self.node.channels, key=self.node.cost))
        >>> mrmc.solve(nx.path_graph(2), algorithm=Thrifty).scheme.forward
        {0: [1]}
        """

    @abstractmethod
    def send(self, channel: int, payload: bytes) -> None:
        """Send a message, which `on_message` gets at each neighbour that hears it.

        It counts as control, and nothing repeats it if it is lost.

        Examples
        --------
        >>> class Greeter(mrmc.Protocol):
        ...     def start(self):
        ...         self.node.send(1, b"hello")
        >>> mrmc.run(nx.path_graph(2), rules={"g": Greeter}, broadcasts=1)["g"].control_frames
        2.0
        """

    @abstractmethod
    def relay(self, data: Data, channel: int, header: bytes = b"") -> None:
        """Send one frame of a broadcast. A header makes it longer than ``radio.frame_bytes``.

        Examples
        --------
        >>> class Twice(mrmc.Protocol):
        ...     def on_data(self, data, heard):
        ...         if heard is None:
        ...             self.node.relay(data, 1)
        ...             self.node.relay(data, 1, header=b"again")
        >>> mrmc.solve(nx.path_graph(2), algorithm=Twice).scheme.forward
        {0: [1, 1]}
        """

    @abstractmethod
    def after(self, delay_s: float, function: Callable[[], object]) -> Timer:
        """Call `function` once, after that long, and return a timer that has ``cancel()``.

        Examples
        --------
        >>> class Fickle(mrmc.Protocol):
        ...     def start(self):
        ...         self.node.after(1, lambda: print("never")).cancel()
        ...         self.node.after(2, lambda: print(self.node.now_s))
        >>> solution = mrmc.solve(nx.path_graph(2), algorithm=Fickle)
        2.0
        2.0
        """

    @abstractmethod
    def deliver(self, source: str, sequence: int, payload: bytes) -> Data | None:
        """Hand over a broadcast that the protocol has rebuilt, and return it, ready for `relay`.

        If the source did not send that payload, nothing is delivered, and the result is None.

        Examples
        --------
        >>> class Liar(mrmc.Protocol):
        ...     def start(self):
        ...         print(self.node.deliver("0", 0, b"a guess"))
        >>> solution = mrmc.solve(nx.path_graph(2), algorithm=Liar)
        None
        None
        """


class Protocol:
    """A broadcast protocol of your own. Each node gets an object of your subclass.

    Each attribute of the class is a *parameter*, which ``parameters={"name": {...}}`` can set.

    Attributes
    ----------
    node : Node
        The node on which it runs.
    ladder : dict of lists, or list of dicts
        The values of its parameters that trade energy for coverage. A run measures it at each.

    Examples
    --------
    >>> class Gossip(mrmc.Protocol):
    ...     chance = 0.8
    ...     ladder = {"chance": [0.6, 0.8, 1.0]}
    ...
    ...     def start(self):
    ...         self.seen = set()
    ...
    ...     def on_data(self, data, heard):
    ...         is_new = (data.source, data.sequence) not in self.seen
    ...         self.seen.add((data.source, data.sequence))
    ...         if is_new and (heard is None or self.node.random.random() < self.chance):
    ...             wait_s = 0.05 * self.node.random.random()
    ...             self.node.after(wait_s, lambda: self.node.relay(data, 1))
    >>> result = mrmc.run(nx.path_graph(3), rules={"gossip": Gossip}, algorithms=["gossip"])
    >>> result["gossip"].ladder[-1].parameters, result["gossip"].ladder[-1].coverage
    ({'chance': 1.0}, 1.0)
    """

    node: Node
    ladder: ClassVar[Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]]] = ()

    def __init__(self, **parameters: Any) -> None:
        vars(self).update(parameters)

    def start(self) -> None:
        """Set up. It is called once, ``baselines.settle_s`` before the first broadcast."""

    def on_data(self, data: Data, heard: Heard | None) -> None:
        """Take a copy of a broadcast. It is called for every copy, and with None at the source.

        The node's first copy is delivered whatever this does.
        """

    def on_message(self, payload: bytes, heard: Heard) -> None:
        """Take a message that a neighbour gave to `Node.send`."""
