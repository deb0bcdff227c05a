"""A digest of a user's function, which changes with its code and data, and with nothing else."""

import dis
import hashlib
import inspect
import io
import uuid
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import networkx as nx

DIGITS = 20


def fingerprint_of(function: Callable[..., Any]) -> str:
    """Return a digest of a function, and of all that it uses from its own module or notebook."""
    module = getattr(getattr(function, "func", function), "__module__", "")  # through a `partial`
    try:
        return _digest(function, {module, "__main__"})
    except Exception:  # a function that cannot be copied counts as changed every time
        return uuid.uuid4().hex


def _digest(thing: object, own_modules: set[str]) -> str:
    stream = io.BytesIO()
    _SteadyPickler(stream, own_modules).dump(thing)
    return hashlib.sha256(stream.getvalue()).hexdigest()[:DIGITS]


class _SteadyPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes the same bytes for the same code and data, in any process and on any line."""

    def __init__(self, stream: io.BytesIO, own_modules: set[str]) -> None:
        super().__init__(stream)
        self._own_modules = own_modules
        self._described: dict[object, int] = {}

    def persistent_id(self, thing: object) -> object:
        """Return what to write in place of `thing`, or None if its own pickle is steady."""
        match thing:
            case str():  # pickle tells equal strings apart if they are different objects
                return thing.encode(errors="surrogatepass")
            case set() | frozenset():
                return sorted(_digest(item, self._own_modules) for item in thing)
            case nx.Graph():  # without its caches
                return thing.graph, [*thing.nodes(data=True)], [*thing.edges(data=True)]
            case CodeType():
                parts = "code", "consts", "names", "varnames", "argcount", "exceptiontable"
                return [getattr(thing, f"co_{part}") for part in parts]
            case FunctionType() | type() if self._is_own(thing):
                return self._description(thing)
        wrapped = getattr(thing, "__dict__", {}).get("__wrapped__")  # as by `functools.cache`
        return [wrapped] if wrapped else None

    def _is_own(self, thing: FunctionType | type) -> bool:
        return thing.__module__ in self._own_modules or "<locals>" in thing.__qualname__

    def _description(self, thing: FunctionType | type) -> object:
        """Return the parts of a function or a class, or its number if it has come up before."""
        if thing in self._described:
            return self._described[thing]
        self._described[thing] = len(self._described)
        if isinstance(thing, type):
            return thing.__bases__, _members_of(thing)
        used = {name: thing.__globals__.get(name) for name in _global_names(thing.__code__)}
        defaults = thing.__defaults__, thing.__kwdefaults__
        return thing.__code__, defaults, thing.__closure__, vars(thing), used


def _members_of(kind: type) -> dict[str, object]:
    """Return the methods and constants of a class, without what Python itself keeps there."""
    return {
        name: member
        for name, member in vars(kind).items()
        if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
    }


def _global_names(code: CodeType) -> Iterator[str]:
    """Yield the global names that some code reads, with those of the functions within it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _global_names(instruction.argval)
