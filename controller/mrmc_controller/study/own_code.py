"""Notes which of a user's functions gave a stored result, so that a changed one runs again."""

from collections.abc import Mapping
from typing import TypedDict

from mrmc_controller.study.fingerprint import fingerprint_of
from mrmc_plugin.algorithms import Algorithm, RelayRule


class OwnCode(TypedDict):
    """What the results file keeps of a user's own algorithm."""

    is_rule: bool
    digest: str


def own_code_in(table: Mapping[str, Algorithm]) -> dict[str, OwnCode]:
    """Return the kind and the digest of each of the user's own algorithms, by name."""
    return {
        name: OwnCode(is_rule=isinstance(one, RelayRule), digest=fingerprint_of(one.function))
        for name, one in table.items()
        if not one.is_built_in
    }
