"""Makes a protocol's objects, and reads the parameters and the ladder that its class declares."""

import copy
import difflib
import inspect
import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import JsonValue, TypeAdapter, ValidationError

from mrmc_plugin.errors import InputError
from mrmc_plugin.hosting.interface import Protocol
from mrmc_plugin.validation import suggest

Parameters = dict[str, JsonValue]  # plain values, as they travel to agents and into results
MAX_RUNGS = 64  # each is a simulation
SLIP_SIMILARITY = 0.85  # "ondata" has that to "on_data", and "restart" lacks it to "start"

_RUNGS = TypeAdapter(list[Parameters])


def class_of(code: object) -> type[Protocol] | None:
    """Return the protocol's class that `code` is, or is a `functools.partial` of."""
    inner = code.func if isinstance(code, partial) else code
    return inner if isinstance(inner, type) and issubclass(inner, Protocol) else None


def defaults_of(code: Callable[..., Any]) -> dict[str, Any]:
    """Return the parameters of a protocol or of a rule's function, with their default values."""
    declared = {}
    if kind := class_of(code):
        declared = {
            name: value
            for name, value in inspect.getmembers(kind)
            if not (name.startswith("_") or hasattr(Protocol, name) or hasattr(value, "__get__"))
        }
    return declared | _keywords_of(code) | (code.keywords if isinstance(code, partial) else {})


def check_parameters(code: Callable[..., Any], given: Mapping[str, object]) -> None:
    """Raise an InputError if a name is no parameter, as a misspelt one would change nothing."""
    known = defaults_of(code)
    for name in sorted(given.keys() - known.keys()):
        hint = suggest(name, known) if known else "give it a default, as an attribute of the class"
        raise InputError(f"it has no parameter {name!r}; {hint}")


def check_class(code: Callable[..., Any]) -> None:
    """Raise an InputError if a protocol has a bad ladder, or misspells a method that mrmc calls."""
    rungs_of(code, {})
    kind = class_of(code)
    names = (name for name, _ in inspect.getmembers(kind, inspect.isfunction))
    own = {name.lower(): name for name in names if name[0] != "_" and not hasattr(Protocol, name)}
    for callback in "start", "on_data", "on_message":
        if getattr(kind, callback) is getattr(Protocol, callback):
            for slip in difflib.get_close_matches(callback, own, 1, SLIP_SIMILARITY):
                raise InputError(f"mrmc calls {callback}, and never its {own[slip]}")


def maker_of(code: Callable[..., Protocol], parameters: Parameters) -> Callable[[], Protocol]:
    """Return a function that makes one node's object. No two nodes share a list, set or dict."""
    values = defaults_of(code) | parameters
    own = {name for name, value in values.items() if isinstance(value, list | set | dict)}
    keywords = _keywords_of(code).keys()

    def make() -> Protocol:
        chosen = {name: copy.deepcopy(values[name]) for name in own | parameters.keys()}
        protocol = code(**{name: chosen.pop(name) for name in keywords & chosen.keys()})
        vars(protocol).update(chosen)
        return protocol

    return make


def rungs_of(code: Callable[..., Any], fixed: Parameters) -> list[Parameters]:
    """Return the parameters of each trial: first its own settings, and then its ladder's others.

    A parameter that is `fixed`, or that a `functools.partial` gives, is left out of the ladder.

    >>> class Counter(Protocol):
    ...     limit = 3
    ...     ladder = {"limit": [2, 3, 5]}
    >>> rungs_of(Counter, {}), rungs_of(Counter, {"limit": 4})
    ([{'limit': 3}, {'limit': 2}, {'limit': 5}], [{'limit': 4}])
    """
    held = fixed.keys() | (code.keywords if isinstance(code, partial) else {})
    declared = _declared_rungs(getattr(class_of(code), "ladder", ()))
    for rung in declared:
        check_parameters(code, rung)
    defaults = defaults_of(code)
    own = {name: defaults[name] for rung in declared for name in rung if name not in held} | fixed
    rungs = _plain([own])
    for rung in declared:
        if (whole := own | {k: v for k, v in rung.items() if k not in held}) not in rungs:
            rungs.append(whole)
    return rungs


def _declared_rungs(ladder: Any) -> list[Parameters]:
    try:
        all_rungs = ladder
        if isinstance(ladder, Mapping):
            points = itertools.product(*ladder.values())
            all_rungs = (dict(zip(ladder, point, strict=True)) for point in points)
        rungs = list(itertools.islice(all_rungs, MAX_RUNGS + 1))
    except TypeError:
        rungs = [None]
    if len(rungs) > MAX_RUNGS:
        raise InputError(f"its ladder has over {MAX_RUNGS} rungs")
    return _plain(rungs)


def _plain(rungs: object) -> list[Parameters]:
    try:
        return _RUNGS.validate_python(rungs)
    except ValidationError:
        raise InputError(
            "its ladder must be like {'limit': [2, 3]} or [{'limit': 2}, {'limit': 3}], and its "
            "values must be Python's own numbers, text, lists or None"
        ) from None


def _keywords_of(code: Callable[..., Any]) -> dict[str, Any]:
    arguments = inspect.signature(code).parameters.values()
    return {one.name: one.default for one in arguments if one.default is not one.empty}
