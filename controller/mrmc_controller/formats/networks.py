"""Network files."""

from os import PathLike
from pathlib import Path

from mrmc_controller.formats.files import read_json
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Network


def read_description(path: Path) -> NetworkDescription:
    return NetworkDescription.parse(read_json(path), str(path))


def read_network(path: str | PathLike[str]) -> Network:
    """Read a network file, plain or gzipped."""
    description = read_description(Path(path))
    try:
        return Network.from_description(description)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def network_json(description: NetworkDescription) -> str:
    """The network file's text, with one node or link on each line."""
    parts = [f'"format_version": {description.format_version}']
    for key, rows in (("nodes", description.nodes), ("links", description.links)):
        if rows is not None:
            lines = ",".join(f"\n    {row.model_dump_json(exclude_none=True)}" for row in rows)
            parts.append(f'"{key}": [{lines}\n  ]')
    return "{\n  " + ",\n  ".join(parts) + "\n}\n"
