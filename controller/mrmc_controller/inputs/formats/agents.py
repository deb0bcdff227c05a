"""Reads an agent's file."""

from collections.abc import Mapping
from pathlib import Path

from mrmc_controller.inputs.formats.files import read_toml
from mrmc_plugin.testbed.settings import AgentSettings


def read_agent_settings(file: Path | None, flags: Mapping[str, object]) -> AgentSettings:
    """Read an agent's file, and let the command's flags override it.

    Flags that were given prevail. Paths in the file are relative to it.
    """
    data = read_toml(file) if file else {}
    for name in ("key", "state_dir"):
        if file and isinstance(data.get(name), str):
            data[name] = file.parent / data[name]
    if file and isinstance(protocols := data.get("protocols"), dict):
        data["protocols"] = {name: str(file.parent / str(one)) for name, one in protocols.items()}
    given = {name: value for name, value in flags.items() if value}
    return AgentSettings.parse(data | given, str(file or "agent"))
