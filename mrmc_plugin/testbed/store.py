"""Keeps a node's forwarding tables on disk, so that they survive a restart."""

import hashlib
import logging
import socket
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import quote

from pydantic import BaseModel, ValidationError

from mrmc_plugin.errors import InputError
from mrmc_plugin.forwarding.tables import Tables
from mrmc_plugin.model.description import RateMbps
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol.messages import UsePlan
from mrmc_plugin.storage import replace_file
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.validation import explain

log = logging.getLogger(__name__)


class RateChange(NamedTuple):
    """The operator's rate on an interface, and the rate that the agent has set in its place."""

    own_mbps: RateMbps
    set_mbps: RateMbps

    def holds_at(self, seen_mbps: float) -> bool:
        """Return whether an interface that sends at this rate still differs by this change."""
        return seen_mbps == self.set_mbps != self.own_mbps


class TableFile(BaseModel):
    """The file in which a node keeps its tables."""

    format_version: Literal[1] = 1
    tables: list[ForwardingTable] = []
    plan: UsePlan | None = None  # for the node's own broadcasts
    rates_mbps: dict[int, RateMbps] = {}  # by channel
    rate_changes: dict[str, RateChange] = {}  # by interface


def table_path(folder: Path, node: str) -> Path:
    return folder / f"{quote(node, safe='')}.tables.json"


def claim_tables(folder: Path, node: str) -> socket.socket:
    """Return a socket that keeps a second agent from this node's tables, for as long as it is open.

    Its name is abstract, so it needs no disk and cannot outlive the process.
    """
    path = table_path(folder, node)
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(b"\0mrmc-" + hashlib.sha256(bytes(path.resolve())).digest())
    except OSError:
        claim.close()
        raise InputError(f"another agent of node {node!r} is running, with {path}") from None
    return claim


def read_tables(path: Path) -> TableFile:
    """Read a file of tables, or raise InputError. A missing file holds no tables."""
    try:
        return TableFile.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return TableFile()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


class TableStore:
    """A node's tables, in memory and on disk.

    If the disk fails, the tables hold in memory alone, and the file is written as soon as it can
    be. `changes` counts how often the tables or the plan have changed.
    """

    def __init__(self, folder: Path, node: str, health: Health) -> None:
        self._path = table_path(folder, node)
        self._health = health
        self._is_saved = True
        self._lasting = Tables()
        self.tables = Tables()
        self.changes = 0
        self.plan: UsePlan | None = None  # for the node's own broadcasts
        self.rates_mbps: dict[int, float] = {}  # by channel, as the tables were planned for
        self.rate_changes: dict[str, RateChange] = {}  # by interface, until they are undone
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stored = read_tables(self._path)
            self.plan = stored.plan
            self.rates_mbps = stored.rates_mbps
            self.rate_changes = stored.rate_changes
            for table in stored.tables:
                self.tables.install(table)
                self._lasting.install(table)
        except OSError as error:
            self._note_failure(error)
        except InputError as error:
            self._set_aside(error)

    def keeps(self, source: str, version: int) -> bool:
        """Return whether a lasting table has just this version."""
        table = self._lasting.table_for(source, version)
        return bool(table and table.version == version)

    def install(self, table: ForwardingTable, *, is_lasting: bool) -> None:
        """Add a table. Only a lasting one is written to the file."""
        self.tables.install(table)
        self.changes += 1
        if is_lasting:
            self._lasting.install(table)
            self._save()

    def forget(self, *sources: str) -> None:
        """Drop the tables of some sources, from the file too."""
        were_lasting = any(table.source in sources for table in self._lasting.newest())
        for source in sources:
            self.tables.forget(source)
            self._lasting.forget(source)
            self.changes += 1
        if were_lasting:
            self._save()

    def use_plan(self, plan: UsePlan | None) -> None:
        """Set the plan for the node's own broadcasts, and write the file."""
        if plan != self.plan:
            self.plan = plan
            self.changes += 1
            self._save()

    def use_rates(self, rates_mbps: dict[int, float]) -> None:
        """Set the radios' rates by channel, and write the file."""
        if rates_mbps != self.rates_mbps:
            self.rates_mbps = rates_mbps
            self._save()

    def note_rate_change(self, interface: str, change: RateChange | None) -> None:
        """Record the change to an interface's rate, or that none is left, and write the file."""
        if change:
            self.rate_changes[interface] = change
        else:
            del self.rate_changes[interface]
        self._save()

    def catch_up(self) -> None:
        """Write the file again, if the last change could not be written."""
        if not self._is_saved:
            self._save()

    def _save(self) -> None:
        """Write the tables and the plan to the file, or report a fault if that fails."""
        contents = TableFile(
            tables=list(self._lasting),
            plan=self.plan,
            rates_mbps=self.rates_mbps,
            rate_changes=self.rate_changes,
        )
        data = contents.model_dump_json(indent=1).encode()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            try:
                replace_file(self._path, data)
            except OSError:
                # After a restart, flooding is safe and old tables are not. This may make room too.
                self._path.unlink(missing_ok=True)
                replace_file(self._path, data)
        except OSError as error:
            self._note_failure(error)
        else:
            self._is_saved = True
            self._health.set_faults("disk", [])

    def _note_failure(self, error: OSError) -> None:
        self._is_saved = False
        fault = f"Cannot store tables in {self._path}: {error.strerror}. They are kept in memory."
        self._health.set_faults("disk", [fault])

    def _set_aside(self, error: InputError) -> None:
        """Rename a file that cannot be read to *.damaged, and log why."""
        log.warning("%s. It is set aside as *.damaged, and the node floods for now.", error)
        with suppress(OSError):
            self._path.replace(self._path.with_name(f"{self._path.name}.damaged"))
