"""The forwarding tables that one node holds."""

from collections.abc import Iterator

from mrmc_plugin.model.table import ForwardingTable, Repair

VERSIONS_KEPT = 3  # the one being pushed, the one in force, and one for frames still under way


class Tables:
    """The latest few versions of a node's table for each source."""

    def __init__(self) -> None:
        self._by_source: dict[str, dict[int, ForwardingTable]] = {}  # each with the newest first

    def __iter__(self) -> Iterator[ForwardingTable]:
        return (
            table for versions in self._by_source.values() for table in reversed(versions.values())
        )

    def install(self, table: ForwardingTable) -> None:
        """Make a table its source's newest, and drop the oldest if there are too many."""
        versions = self._by_source.get(table.source, {}) | {table.version: table}
        kept = sorted((one for one in versions if one <= table.version), reverse=True)[
            :VERSIONS_KEPT
        ]
        self._by_source[table.source] = {version: versions[version] for version in kept}

    def forget(self, source: str) -> None:
        """Drop all the tables for a source."""
        self._by_source.pop(source, None)

    def table_for(self, source: str, version: int) -> ForwardingTable | None:
        """Return the source's newest table that is no newer than `version`."""
        versions = self._by_source.get(source, {})
        for held in versions:
            if held <= version:
                return versions[held]
        return None

    def repair_for(self, source: str) -> Repair | None:
        """Return how to repair a source's broadcasts. The newest table knows the links best."""
        versions = self._by_source.get(source)
        return versions[max(versions)].repair if versions else None

    def newest(self) -> list[ForwardingTable]:
        """Return the newest table for each source."""
        return [versions[max(versions)] for versions in self._by_source.values()]
