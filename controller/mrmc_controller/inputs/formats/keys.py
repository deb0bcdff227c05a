"""The folder that `mrmc keygen` keeps. Only a client's own file leaves the controller."""

import secrets
from pathlib import Path
from typing import Literal
from urllib.parse import quote

import zmq
from pydantic import Field

from mrmc_controller.inputs.formats.files import make_folder, read_json, write_text
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.security import Z85_KEY, ClientKey, Grant
from mrmc_plugin.validation import Settings

OWNER_ONLY = 0o600


class ControllerKey(Settings):
    format_version: Literal[1] = 1
    public: str = Field(pattern=Z85_KEY)
    secret: str = Field(pattern=Z85_KEY, repr=False)
    frame_key: str = Field(repr=False)


def read_controller_key(folder: Path) -> ControllerKey:
    path = folder / "controller.key"
    return ControllerKey.parse(read_json(path), str(path))


def read_client_key(path: Path | None) -> ClientKey | None:
    return ClientKey.parse(read_json(path), str(path)) if path else None


def read_grants(folder: Path) -> tuple[dict[str, Grant], list[str]]:
    """Return the grants by public key, and what is wrong with each file that cannot be read."""
    grants = {}
    faults = []
    for path in sorted((folder / "allowed").glob("*.json")):
        try:
            grant = Grant.parse(read_json(path), str(path))
        except InputError as error:
            faults.append(str(error))
        else:
            grants[grant.public] = grant
    return grants, faults


def make_key(folder: Path, role: str, node: str | None = None) -> Path | None:
    """Make a client's key and return its file, or None if it exists. No key is overwritten."""
    make_folder(folder / "allowed")
    if not (folder / "controller.key").exists():
        if any(folder.glob("*.key")):
            raise InputError(
                f"{folder} has keys but no controller.key. Restore it, or use a new folder"
            )
        public, secret = (part.decode() for part in zmq.curve_keypair())
        own = ControllerKey(public=public, secret=secret, frame_key=secrets.token_hex(32))
        write_text(folder / "controller.key", own.model_dump_json(), OWNER_ONLY)
    name = role if node is None else f"node-{quote(node, safe='')}"
    if (path := folder / f"{name}.key").exists():
        return None
    own, (public, secret) = (
        read_controller_key(folder),
        (part.decode() for part in zmq.curve_keypair()),
    )
    grant = Grant.parse({"public": public, "role": role, "nodes": [node] if node else []}, name)
    key = ClientKey(
        public=public, secret=secret, controller=own.public, frame_key=node and own.frame_key
    )
    write_text(folder / "allowed" / f"{name}.json", grant.model_dump_json())
    write_text(path, key.model_dump_json(), OWNER_ONLY)
    return path
