"""Opens the experiment files of earlier releases, whose keys may have lost their meaning."""

from typing import Any

from mrmc_plugin.notes import warn

NO_REPORTS = "nodes no longer report periodically"
RETIRED = {
    ("live", "probes"): "discovery.probes now sets the rounds of every survey",
    ("live", "memory_s"): "each survey replaces the last",
    ("live", "hold_reports"): NO_REPORTS,
    ("live", "anticipate_motion"): "nodes no longer report their positions",
    ("discovery", "broadcasts_per_set_up"): "discovery.set_ups has taken its place",
    ("testbed", "heard_within_s"): "a node counts as heard if the last survey heard it",
}


def without_retired_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Return an experiment's keys without those that mean nothing now, and warn of each."""
    keys = dict(keys)
    for (table, key), reason in RETIRED.items():
        if isinstance(keys.get(table), dict) and key in keys[table]:
            keys[table] = {name: value for name, value in keys[table].items() if name != key}
            warn(f"{table}.{key} is no longer used: {reason}.")
    return keys
