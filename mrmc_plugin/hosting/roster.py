"""Numbers the nodes densely, which every algorithm has for nothing, as it has addresses."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any


class Roster(tuple[str, ...]):
    """The nodes' names, by number.

    >>> Roster(["a", "b"]).index("b")
    1
    """

    __hash__ = object.__hash__  # so that it is a quick key for a cache

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self)}

    def index(self, name: Any, *_: Any) -> int:
        if name not in self.numbers:
            raise ValueError(f"there is no node {name!r}")
        return self.numbers[name]

    def including(self, names: Iterable[str]) -> "Roster":
        """Return a roster in which further nodes follow, so that no number changes."""
        return Roster(dict.fromkeys([*self, *names]))
