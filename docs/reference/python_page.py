"""Writes the reference of the public Python names, from their NumPy-style docstrings."""

import inspect
from pathlib import Path
from typing import Any

import griffe

import mrmc
import mrmc_controller
import mrmc_plugin
from docs.reference.markdown_tables import Lines, one_line, table

PUBLIC_SURFACE = Path(__file__).parents[2] / "tests" / "public-surface.txt"
FIRST = ["run", "solve", "sweep", "RunResult", "Solution", "SweepResult"]


def python_page() -> Lines:
    """Yield the names of `mrmc`, and then those that only the inner packages have."""
    yield "# Python\n"
    yield "The examples assume `import mrmc, networkx as nx`, and an import of the name itself.\n"
    for name in dict.fromkeys([*FIRST, *mrmc.__all__]):
        yield from _entry("##", f"mrmc.{name}", getattr(mrmc, name))
    shown = [getattr(mrmc, name) for name in mrmc.__all__]
    for package in (mrmc_plugin.paper, mrmc_plugin, mrmc_controller):
        yield f"## {package.__name__}\n\nThese are its public names that `mrmc` does not share.\n"
        for name in package.__all__:
            thing = getattr(package, name)
            if callable(thing) and thing not in shown:
                yield from _entry("###", f"{package.__name__}.{name}", thing)


def _entry(level: str, name: str, thing: Any) -> Lines:
    yield f"{level} {name}\n"
    text = inspect.getdoc(thing) or ""
    if inspect.isfunction(thing) or "\nParameters\n" in text:
        yield f"`{name.rpartition('.')[2]}{_signature(thing)}`\n"
    for section in griffe.Docstring(text).parse("numpy", warnings=False):
        yield from _section(section)
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        is_method = isinstance(value, property | classmethod) or inspect.isfunction(value)
        if is_method and _is_public(thing, member):
            yield from _entry(f"{level}#", f"{thing.__name__}.{member}", getattr(thing, member))


def _section(section: Any) -> Lines:
    kind = section.kind.value
    if kind == "text":
        yield from (f"{one_line(paragraph)}\n" for paragraph in section.value.split("\n\n"))
    elif kind == "examples":
        yield from (f"```pycon\n{code}\n```\n" for _, code in section.value)
    else:
        rows = [
            (f"`{getattr(one, 'name', '') or one.annotation}`", one.description)
            for one in section.value
        ]
        yield from table((kind, "meaning"), rows)


def _signature(thing: Any) -> str:
    """Return the arguments and their defaults, without `self` and the types."""
    parameters = inspect.signature(thing).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def _is_public(kind: type, member: str) -> bool:
    names = (line.partition("(")[0] for line in PUBLIC_SURFACE.read_text().splitlines())
    return any(name.endswith(f".{kind.__name__}.{member}") for name in names)
