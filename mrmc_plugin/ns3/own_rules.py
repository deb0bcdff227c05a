"""Carries a user's rules and protocols into the simulator's process. They never cross a socket."""

import base64
import pickle
import sys
from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel

from mrmc_plugin.algorithms import Algorithm, RelayRule, own_rules_in
from mrmc_plugin.errors import InputError


class OwnRules(BaseModel):
    """Each rule pickled, with the search path of the modules that it may refer to."""

    pickled: dict[str, bytes]
    search_path: list[str]

    @classmethod
    def among(cls, table: Mapping[str, Algorithm]) -> Self | None:
        """Return those of a table that are a user's own, if any are."""
        if not (rules := own_rules_in(table).values()):
            return None
        import cloudpickle  # unlike pickle, it takes lambdas and a notebook's functions

        pickled = {}
        for rule in rules:
            try:
                pickled[rule.name] = base64.b64encode(cloudpickle.dumps(rule))
            except Exception as error:
                raise _unusable(rule.name, error) from None
        return cls(pickled=pickled, search_path=sys.path)

    def unpacked(self) -> dict[str, RelayRule]:
        sys.path += [folder for folder in self.search_path if folder not in sys.path]
        rules = {}
        for name, data in self.pickled.items():
            try:
                rules[name] = pickle.loads(base64.b64decode(data))
            except Exception as error:
                raise _unusable(name, error) from None
        return rules


def _unusable(name: str, error: Exception) -> InputError:
    return InputError(f"{name!r} cannot be copied to the simulator's process: {error}")
