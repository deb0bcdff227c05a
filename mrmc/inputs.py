"""Turns the arguments of `run`, `solve` and `sweep` into a file and keys, as the commands take."""

from collections.abc import Iterable, Mapping
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from mrmc.graphs import described
from mrmc_controller.inputs.experiment.python_scenario import Scenario, in_memory
from mrmc_controller.inputs.experiment.reading import merged, nested
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.in_memory import InMemory
from mrmc_controller.session import File
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.network import Network
from mrmc_plugin.ns3.build import SOURCE_SUFFIXES

World: TypeAlias = nx.Graph | Network | Scenario | File

# The keys for which `mrmc run` has a flag, and the size of a random network.
SHORT_NAMES = {
    "carry": "scenario.carry",
    "coverage_target": "plan.coverage_target",
    "debug": "simulator.debug",
    "nodes": "network.nodes",
    "propagation": "radio.propagation",
    "range": "network.range",
}


class Inputs(NamedTuple):
    """An experiment file or a network file, if there is one, and the keys that go on top of it."""

    file: Path | None
    keys: dict[str, Any]


def world_among(world: World | None, settings: dict[str, Any]) -> World | None:
    """Return the world. If it came as `network=` or `scenario=`, take it out of the settings."""
    for key in ("network", "scenario"):
        if key in settings and not isinstance(settings[key], Mapping):
            if world is not None:
                raise InputError(f"there are two networks: the first argument, and {key}=")
            world = settings.pop(key)
    return world


def inputs_of(world: World | None, settings: Mapping[str, Any]) -> Inputs:
    """Return a call's inputs. A world in memory goes where an experiment would name its file."""
    keys = keys_of(settings)
    named: Path | InMemory
    match world:
        case None:
            return Inputs(None, keys)
        case str() | PathLike():
            table, named = "scenario", Path(world)
            if not (named.is_dir() or named.suffix in (*SOURCE_SUFFIXES, ".py")):
                return Inputs(named, keys)
        case Scenario():
            table, named = "scenario", in_memory(world)
        case nx.Graph():
            table, named = "network", InMemory.network("the graph", described(world))
        case Network():
            table, named = "network", InMemory.network("the network", world.described({}))
        case _:
            raise InputError(
                "give a NetworkX graph, a Network, a Scenario, or the path of a file or a program, "
                f"and not {world!r:.60}"
            )
    return Inputs(None, merged(keys, {table: {"file": named}}))


def keys_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return keyword arguments as the nested tables of an experiment file."""
    given = {key: value for key, value in settings.items() if value is not None}
    if "source" in given:
        given["source"] = str(given["source"])
    if isinstance(given.get("sources"), list | tuple):
        given["sources"] = [str(node) for node in given["sources"]]
    if isinstance(given.get("carry"), int):
        given["carry"] = [given["carry"]]
    tables = (nested(full_key(key), plain(value)) for key, value in given.items())
    return reduce(merged, tables, {})


def full_key(key: str) -> str:
    """Return the dotted key that a short name stands for, and any other key as it is."""
    key = SHORT_NAMES.get(key, key)
    if key not in Experiment.model_fields:
        for table, field in Experiment.model_fields.items():
            if key in getattr(type(field.default), "model_fields", ()):
                raise InputError(
                    f"{key!r} is a key of {table!r}. Write {table}={{{key!r}: ...}}, "
                    f"or '{table}.{key}' in a grid"
                )
    return key


def plain(value: Any) -> Any:
    """Return a value as a file would give it: with lists, and without NumPy's types."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, PathLike) else value
