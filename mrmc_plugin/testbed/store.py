"""A node's tables, which survive a restart."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pydantic import BaseModel, ValidationError

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol.messages import UsePlan
from mrmc_plugin.storage import replace_file
from mrmc_plugin.validation import explain

VERSIONS_KEPT = 3  # the one being pushed, the one in force, and one for frames still under way


class TableFile(BaseModel):
    format_version: Literal[1] = 1
    tables: list[ForwardingTable] = []
    plan: UsePlan | None = None  # for the node's own broadcasts


def table_path(folder: Path, node: str) -> Path:
    return folder / f"{quote(node, safe='')}.tables.json"


class TableStore:
    """A change is on the disk before it takes effect or is acknowledged."""

    def __init__(self, folder: Path, node: str) -> None:
        self._path = table_path(folder, node)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            exists = self._path.exists()
            self._held = (
                TableFile.model_validate_json(self._path.read_bytes()) if exists else TableFile()
            )
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None
        except ValidationError as error:
            raise InputError(
                f"{self._path}: {explain(error)}. Move it away to start afresh"
            ) from None

    @property
    def plan(self) -> UsePlan | None:
        return self._held.plan

    def table_for(self, source: str, version: int) -> ForwardingTable | None:
        """The newest that is no newer than the frame."""
        fitting = (t for t in self._held.tables if t.source == source and t.version <= version)
        return max(fitting, key=lambda table: table.version, default=None)

    def newest(self) -> list[ForwardingTable]:
        by_age = sorted(self._held.tables, key=lambda table: table.version)
        return list({table.source: table for table in by_age}.values())

    def install(self, tables: Iterable[ForwardingTable]) -> None:
        held = {(table.source, table.version): table for table in (*self._held.tables, *tables)}
        kept = [
            table
            for (source, version), table in held.items()
            if sum(other == source and newer > version for other, newer in held) < VERSIONS_KEPT
        ]
        self._save(TableFile(tables=kept, plan=self.plan))

    def use_plan(self, plan: UsePlan | None) -> None:
        self._save(TableFile(tables=self._held.tables, plan=plan))

    def _save(self, contents: TableFile) -> None:
        try:
            replace_file(self._path, contents.model_dump_json(indent=1).encode())
        except OSError as error:
            raise InputError(f"cannot store tables in {self._path}: {error.strerror}") from None
        self._held = contents
