"""A user's object, where an experiment would otherwise name a file."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import GetPydanticSchema, PlainSerializer, WrapValidator

from mrmc_plugin.model.description import NetworkDescription

DIGEST_DIGITS = 16


@dataclass(frozen=True, eq=False)
class InMemory:
    """A network or a scenario. Its `digest` stands for it in stored settings."""

    name: str  # in messages
    value: Any
    digest: str

    @classmethod
    def of(cls, name: str, value: Any, contents: bytes) -> Self:
        """Return an object that is known by some bytes that differ whenever it does."""
        return cls(name, value, hashlib.sha256(contents).hexdigest()[:DIGEST_DIGITS])

    @classmethod
    def network(cls, name: str, network: NetworkDescription) -> Self:
        links = network.links
        listed = repr(links and links.names).encode() + (links.rows.tobytes() if links else b"")
        return cls.of(name, network, repr(network.nodes).encode() + listed)

    def __str__(self) -> str:
        return self.name


def _stored(file: Path | InMemory) -> str:
    return f"{file.name} {file.digest}" if isinstance(file, InMemory) else str(file)


# In files and in their schemas, it is a path.
FileOrObject = Annotated[
    Path | InMemory,
    GetPydanticSchema(lambda _, handler: handler(Path)),
    WrapValidator(lambda value, handler: value if isinstance(value, InMemory) else handler(value)),
    PlainSerializer(_stored),
]
