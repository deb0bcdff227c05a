"""Makes an experiment from a file and from the keys that a user puts on top of it."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mrmc_controller.inputs.experiment.settings import Experiment, NetworkFromFile
from mrmc_controller.inputs.formats.completion import doubt_of_scale
from mrmc_controller.inputs.formats.files import read_toml
from mrmc_controller.inputs.formats.networks import read_in_silence
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm
from mrmc_plugin.errors import InputError

PATH_KEYS = (
    "network.file",
    "network.assignment",
    "network.links",
    "mobility.file",
    "scenario.file",
    "simulator.ns3",
)


def experiment_from(
    path: Path | None,
    keys: Mapping[str, Any] | None = None,
    table: Mapping[str, Algorithm] = ALGORITHMS,
) -> Experiment:
    """Return the experiment of a file, or one on a network file, with `keys` on top."""
    data = experiment_keys_in(path, keys or {})
    return experiment_with(data, str(path or "experiment"), table)


def experiment_keys_in(path: Path | None, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return an experiment file's keys, or the key that names a network, with `keys` on top."""
    if path is None:
        return dict(keys)
    if _holds_a_network(path):
        return merged(keys, {"network": {"file": path}})
    data = read_toml(path)
    for dotted, value in _paths_in(data).items():
        data = merged(data, nested(dotted, path_from(path, dotted, value)))
    if "source" in keys:
        data.pop("sources", None)
    return merged(data, keys)


def experiment_with(
    keys: Mapping[str, Any], origin: str, table: Mapping[str, Algorithm]
) -> Experiment:
    """Return the experiment with these keys. A user's own algorithms run even if not listed."""
    experiment = Experiment.parse(keys, origin, context=table)
    if implied := _keys_implied_by_the_network(experiment):
        experiment = Experiment.parse(merged(keys, implied), origin, context=table)
    unlisted = [name for name in table if name not in (*ALGORITHMS, *experiment.algorithms)]
    if not unlisted:
        return experiment
    return experiment.model_copy(update={"algorithms": unlisted + experiment.algorithms})


def path_from(file: Path, dotted_key: str, value: object) -> object:
    """Return a path from an experiment file, taken as relative to that file."""
    if not isinstance(value, str):
        return value  # which the settings will refuse
    if escaped := re.search("[\b\t\n\f\r]", value):
        raise InputError(
            f"{file}: {dotted_key}: between double quotes, {json.dumps(escaped[0])[1:-1]} "
            "is an escape. Write the path with /, or between single quotes"
        )
    return file.parent / value.replace("\\", "/")  # as Windows writes them


def with_absolute_paths(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return an experiment's keys with paths that hold in any working directory."""
    result = dict(keys)
    for dotted, value in _paths_in(keys).items():
        if isinstance(value, str | Path):
            result = merged(result, nested(dotted, Path(value).absolute()))
    return result


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes` on top, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def nested(dotted_key: str, value: Any) -> dict[str, Any]:
    """Return the tables that a key such as plan.epsilon stands for."""
    key, _, rest = dotted_key.partition(".")
    return {key: nested(rest, value) if rest else value}


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value in some nested tables, with its dotted key."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _paths_in(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the value of each key that names a file or a folder, by dotted key."""
    return {dotted: value for dotted, value in flattened(keys) if dotted in PATH_KEYS}


def _holds_a_network(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        data = read_toml(path)
    except InputError:
        return path.suffix != ".toml" and not _starts_like_an_experiment(path)
    return isinstance(data.get("nodes"), list)


def _starts_like_an_experiment(path: Path) -> bool:
    keys = "|".join([*Experiment.model_fields, "sweep"])
    with path.open(errors="replace") as file:
        return bool(re.search(rf"(?m)^(\[({keys})\]|({keys}) ?=)", file.read(2000)))


def _keys_implied_by_the_network(experiment: Experiment) -> dict[str, Any]:
    """Return the keys by which a file's links are replayed, or its trace moves the nodes.

    The experiment's own keys prevail.
    """
    network = experiment.network
    if not isinstance(network, NetworkFromFile) or experiment.scenario.file:
        return {}
    contents = _contents_of(network)
    if contents.is_trace and not experiment.mobility:
        return {"mobility": {"file": network.file}}
    if not contents.has_links or "propagation" in experiment.radio.model_fields_set:
        return {}
    if contents.doubt_of_scale:  # such a run would take long, and tell nothing
        advice = "If it is not, pass --propagation links"
        raise InputError(f"{network.file}: {contents.doubt_of_scale} {advice}")
    return {"radio": {"propagation": "links"}}


class _Contents(NamedTuple):
    """What a network file holds, as far as that decides an experiment's defaults."""

    has_links: bool
    is_trace: bool
    doubt_of_scale: str | None


_looked_into: dict[str, _Contents] = {}


def _contents_of(network: NetworkFromFile) -> _Contents:
    """Look into a network, once for all the runs of a sweep."""
    files = network.file, network.links, network.assignment
    versions = [_version_of(one) for one in files if isinstance(one, Path) and one.is_file()]
    key = f"{network.model_dump_json()} {versions}"
    if key not in _looked_into:
        description, _, is_trace = read_in_silence(network.file, network)
        has_links = description.links is not None
        _looked_into[key] = _Contents(has_links, is_trace, doubt_of_scale(description))
    return _looked_into[key]


def _version_of(file: Path) -> tuple[Path, int, int]:
    return file.absolute(), file.stat().st_size, file.stat().st_mtime_ns
