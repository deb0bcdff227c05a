"""Carries a user's rules and protocols into the simulator's process. They never cross a socket."""

import base64
import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Mapping
from types import CodeType
from typing import Any, Self

from pydantic import BaseModel

from mrmc_plugin.algorithms import Algorithm, RelayRule, own_rules_in
from mrmc_plugin.errors import InputError


class OwnRules(BaseModel):
    """Each rule pickled, with the search path of the modules that it may refer to."""

    pickled: dict[str, bytes]
    search_path: list[str]
    sources: dict[str, list[str]]  # the lines of each file or notebook's cell, for tracebacks

    @classmethod
    def among(cls, table: Mapping[str, Algorithm]) -> Self | None:
        """Return those of a table that are a user's own, if any are."""
        sources: dict[str, list[str]] = {}
        pickled = {}
        for name, rule in own_rules_in(table).items():
            try:
                pickled[name] = base64.b64encode(_pickled(rule, sources))
            except Exception as error:
                raise _unusable(name, error) from None
        return cls(pickled=pickled, search_path=sys.path, sources=sources) if pickled else None

    def unpacked(self) -> dict[str, RelayRule]:
        sys.path += [folder for folder in self.search_path if folder not in sys.path]
        for file, lines in self.sources.items():
            linecache.cache[file] = 0, None, lines, file
        rules = {}
        for name, data in self.pickled.items():
            try:
                rules[name] = pickle.loads(base64.b64decode(data))
            except Exception as error:
                raise _unusable(name, error) from None
        return rules


def _pickled(rule: RelayRule, sources: dict[str, list[str]]) -> bytes:
    """Return a rule's pickle, and add the lines of its code to `sources`."""
    import cloudpickle  # unlike pickle, it takes lambdas and a notebook's functions

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: object) -> Any:
            if not isinstance(thing, CodeType):
                return super().reducer_override(thing)
            sources[thing.co_filename] = linecache.getlines(thing.co_filename)
            return marshal.loads, (marshal.dumps(thing),)  # cloudpickle would drop the file's name

    stream = io.BytesIO()
    Pickler(stream).dump(rule)
    return stream.getvalue()


def _unusable(name: str, error: Exception) -> InputError:
    return InputError(f"{name!r} cannot be copied to the simulator's process: {error}")
