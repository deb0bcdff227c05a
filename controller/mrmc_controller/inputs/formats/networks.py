"""Reads a network from files of any kind, and writes mrmc's own."""

from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.completion import completed
from mrmc_controller.inputs.formats.files import about, read_text
from mrmc_controller.inputs.formats.in_memory import InMemory
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import RawNetwork
from mrmc_controller.inputs.formats.recognition import recognised
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import LinkDescription, NetworkDescription
from mrmc_plugin.model.network import Network
from mrmc_plugin.notes import warn
from mrmc_plugin.validation import without_garbage_collection

# Few real nodes have more, so a trace with more channels probably comes from one radio that hops.
MAX_RADIOS_WITHOUT_REMARK = 4


class Reading(NamedTuple):
    """A network, and what was assumed in reading it."""

    description: NetworkDescription
    notes: list[str]
    is_trace: bool


def read_network(path: str | PathLike[str], **options: Any) -> Network:
    """Read a network in any format that mrmc knows, and log what had to be assumed.

    Parameters
    ----------
    path
        The file, plain or gzipped.
    **options
        The flags of ``mrmc convert``, with ``_`` for ``-``.

    Returns
    -------
    Network
        Its nodes are named by text.

    Examples
    --------
    >>> _ = Path("motes.csv").write_text("id,x,y,channels\\na,0,0,1\\nb,10,0,1\\n")
    >>> read_network("motes.csv", range=12).hearers("a", 1)
    ('b',)
    """
    description = read_description(Path(path), ReadOptions.parse(options, "read_network"))
    with about(Path(path)):
        return Network.from_description(description)


def read_description(
    path: Path | InMemory, options: ReadOptions | None = None
) -> NetworkDescription:
    """Read a network, and warn of what had to be assumed."""
    reading = read_in_silence(path, options or ReadOptions())
    warn(*(f"{path.name}: {note}" for note in reading.notes))
    return reading.description


@without_garbage_collection()
def read_in_silence(path: Path | InMemory, options: ReadOptions) -> Reading:
    """Read a network, and return the notes on what was assumed instead of logging them.

    If there is a separate file of links, `--columns` applies to that file.
    """
    plain = options.model_copy(update={"columns": None})
    raw = _read_raw(path, plain if options.links else options)
    if options.links:
        listed = _read_raw(options.links, options)
        if listed.links is None or raw.links:
            raise InputError(
                f"--links adds a file of links, as {options.links} must be, to one without any"
            )
        raw.links, raw.may_be_two_way = listed.links, listed.may_be_two_way
        if places := listed.places.get("links"):
            raw.places["links"] = places._replace(before=f"{options.links}: {places.before}")
        raw.notes += listed.notes
    assignment = _read_assignment(options.assignment, plain) if options.assignment else None
    if raw.may_be_two_way and not options.two_way:
        raw.notes.append("Each row is taken as a one-way link. Otherwise, pass --two-way.")
    has_signals = raw.links and raw.links.has_signals
    if (
        options.sensitivity
        and not has_signals
        and not any("--sensitivity" in note for note in raw.notes)
    ):
        raw.notes.append("--sensitivity has no effect, as no link goes by its signal or path loss.")
    if raw.measured_channels > MAX_RADIOS_WITHOUT_REMARK and not (assignment or options.radios):
        raw.notes.append(
            f"Every node is given a radio on all {raw.measured_channels} channels that were "
            "measured. For fewer, pass --assignment, or --radios for a seeded draw."
        )
    with about(path):
        return Reading(completed(raw, options, assignment), raw.notes, raw.is_trace)


def network_json(description: NetworkDescription) -> str:
    """Return a network file's text, with one node or link on each line."""
    parts = [f'"format_version": {description.format_version}']
    links = description.links
    described = None if links is None else (LinkDescription(**link._asdict()) for link in links)
    for key, rows in (("nodes", description.nodes), ("links", described)):
        if rows is not None:
            lines = ",".join(f"\n    {row.model_dump_json(exclude_none=True)}" for row in rows)
            parts.append(f'"{key}": [{lines}\n  ]')
    return "{\n  " + ",\n  ".join(parts) + "\n}\n"


def _read_raw(path: Path | InMemory, options: ReadOptions) -> RawNetwork:
    if isinstance(path, InMemory):
        nodes = [node.model_dump(exclude_none=True) for node in path.value.nodes]
        return RawNetwork(nodes, deepcopy(path.value.links), is_own_format=True)
    text = read_text(path, options.encoding)
    with about(path):
        limits.check_text(text)
        raw = recognised(text, options)
        limits.check_count(len(raw.nodes), limits.MAX_LISTED_NODES, "nodes")
        return raw


def _read_assignment(path: Path, options: ReadOptions) -> dict[str, list[int]]:
    raw = _read_raw(path, options)
    with about(path):
        if not all("channels" in node for node in raw.nodes):
            raise InputError("an assignment is a table with the columns id and channels")
        raw.nodes = [{"id": node.get("id"), "channels": node["channels"]} for node in raw.nodes]
        return {
            node.id: node.channels
            for node in RawNetwork(raw.nodes, None, raw.places).describe().nodes
        }
