"""Notes which of a user's functions gave a stored result, so that a changed one runs again."""

import hashlib
import inspect
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, TypedDict

import cloudpickle

from mrmc_plugin.algorithms import Algorithm, RelayRule


class OwnCode(TypedDict):
    """What the results file keeps of a user's own algorithm."""

    is_rule: bool
    digest: str


def own_code_in(table: Mapping[str, Algorithm]) -> dict[str, OwnCode]:
    """Return the kind and the digest of each of the user's own algorithms, by name."""
    return {
        name: OwnCode(is_rule=isinstance(one, RelayRule), digest=_digest_of(one.function))
        for name, one in table.items()
        if not one.is_built_in
    }


def _digest_of(function: Callable[..., Any]) -> str:
    """Return a digest of a function, and of all that it uses from its own module or notebook."""
    module = inspect.getmodule(getattr(function, "func", function))  # through a `partial`
    with ExitStack() as stack:
        try:
            if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return hashlib.sha256(cloudpickle.dumps(function)).hexdigest()[:20]
        except Exception:  # a function that cannot be copied counts as changed every time
            return uuid.uuid4().hex
