"""Strict settings, and validation errors in words that name the place and the cause."""

import difflib
import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from mrmc_plugin.errors import InputError

MAX_PROBLEMS_SHOWN = 5
MAX_NAMES_SHOWN = 8
LONGEST_VALUE_SHOWN = 60
SYNONYMS = {"radius": "range", "range": "radius", "target": "coverage_target", "pdr": "delivery"}


class Settings(BaseModel):
    """A record that a user writes: an unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_misread_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            fields = cls.__pydantic_fields__
            for key, value in data.items():
                if key not in fields:
                    raise ValueError(f"unknown key {key!r}; {suggest(str(key), fields)}")
                # Python would take true for the number 1, in a list as well.
                for item in value if type(value) is list else (value,):
                    if type(item) is bool and fields[key].annotation not in (bool, bool | None):
                        raise ValueError(f"{key} cannot be {str(item).lower()}")
        return data

    @classmethod
    def parse(cls, data: object, origin: str, context: object = None) -> Self:
        """Validate `data`, or raise an InputError that starts with `origin`."""
        try:
            return cls.model_validate(data, context=context)
        except ValidationError as error:
            raise InputError(f"{origin}: {explain(error)}") from None


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector, which is slow to scan a large network's millions of objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def explain(error: ValidationError) -> str:
    """Each problem's place and cause, in words."""
    problems = [
        _explain_problem(problem)
        for problem in error.errors(include_url=False)[:MAX_PROBLEMS_SHOWN]
    ]
    if error.error_count() > len(problems):
        problems.append(f"and {error.error_count() - len(problems)} more")
    return "\n  ".join(problems)


def suggest(unknown: str, known: Iterable[str]) -> str:
    """The end of a message: the nearest known name, or else the choices."""
    names = list(known)
    if SYNONYMS.get(unknown) in names:
        return f"did you mean {SYNONYMS[unknown]!r}?"
    if nearest := difflib.get_close_matches(unknown.strip().lower(), names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {some_of(names, most=2 * MAX_NAMES_SHOWN)}"


def some_of(names: Sequence[str], most: int = MAX_NAMES_SHOWN) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _explain_problem(problem: ErrorDetails) -> str:
    steps = [step for step in problem["loc"] if not str(step).startswith("<")]  # union tags
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "is missing"
    else:
        expected = problem["msg"].removeprefix("Input ")
        if problem["type"] == "model_type":
            expected = "should be a table of keys and values"
        cause = f"{expected}, not {repr(problem['input'])[:LONGEST_VALUE_SHOWN]}"
    return f"{place.lstrip('.')}: {cause}" if place else cause
