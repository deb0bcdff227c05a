"""Writes nodes into control's messages: by number where all share a roster, and else by name."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from zlib import crc32

from mrmc_plugin.forwarding import fields
from mrmc_plugin.forwarding.fields import FieldReader, FrameError
from mrmc_plugin.hosting.node_sets import pack_set, read_set
from mrmc_plugin.hosting.roster import Roster

# A HELLO takes a twentieth of a Linux node's turn, whose start the scheduler blurs. So two hidden
# nodes that draw the same turn still seldom collide.
TURNS_BY_NAME = 16


class Naming(ABC):
    """How messages refer to nodes, and in which turn of a round each node sends."""

    turns: int  # in a round

    @abstractmethod
    def turn_of(self, node: str, epoch: int) -> int: ...

    @abstractmethod
    def ordered(self, nodes: Iterable[str]) -> list[str]:
        """Return nodes in the order that the values beside a set follow."""

    @abstractmethod
    def pack(self, node: str) -> bytes: ...

    @abstractmethod
    def read(self, reader: FieldReader) -> str: ...

    @abstractmethod
    def pack_set(self, nodes: Collection[str]) -> bytes: ...

    @abstractmethod
    def read_set(self, reader: FieldReader) -> frozenset[str]: ...


class ByNumber(Naming):
    """For a simulation. Each node has a turn of its own, so no two HELLOs collide."""

    def __init__(self, nodes: Iterable[str]) -> None:
        self._roster = Roster()
        self.include(nodes)

    def include(self, nodes: Iterable[str]) -> None:
        """Give the next numbers to those of the nodes that have none."""
        self._roster = self._roster.including(nodes)
        self.turns = len(self._roster)

    def turn_of(self, node: str, epoch: int) -> int:
        return self._roster.numbers[node]

    def ordered(self, nodes: Iterable[str]) -> list[str]:
        return sorted(nodes, key=self._roster.numbers.__getitem__)

    def pack(self, node: str) -> bytes:
        return fields.number(self._roster.numbers[node])

    def read(self, reader: FieldReader) -> str:
        return self._name(reader.number())

    def pack_set(self, nodes: Collection[str]) -> bytes:
        return pack_set([self._roster.numbers[node] for node in nodes])

    def read_set(self, reader: FieldReader) -> frozenset[str]:
        return frozenset(map(self._name, read_set(reader)))

    def _name(self, number: int) -> str:
        if number >= self.turns:
            raise FrameError(f"no node has the number {number}")
        return self._roster[number]


class ByName(Naming):
    """For a testbed, which a node may join at any time, with nobody to give it a number."""

    turns = TURNS_BY_NAME

    def turn_of(self, node: str, epoch: int) -> int:
        # The checksum is linear, so its last bits alone would keep two names together for ever.
        return crc32(f"{epoch} {node}".encode()) % 251 % self.turns

    def ordered(self, nodes: Iterable[str]) -> list[str]:
        return sorted(nodes)

    def pack(self, node: str) -> bytes:
        return fields.name(node)

    def read(self, reader: FieldReader) -> str:
        return reader.name()

    def pack_set(self, nodes: Collection[str]) -> bytes:
        return fields.number(len(nodes)) + b"".join(map(fields.name, sorted(nodes)))

    def read_set(self, reader: FieldReader) -> frozenset[str]:
        return frozenset(reader.name() for _ in range(reader.number()))
