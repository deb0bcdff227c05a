"""Keys, agents' files and tables that each release wrote. The keys have never guarded anything."""

import json
from contextlib import closing
from pathlib import Path

import pytest

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.inputs.formats.agents import read_agent_settings
from mrmc_controller.inputs.formats.files import read_toml
from mrmc_controller.inputs.formats.keys import read_client_key, read_controller_key
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.protocol.messages import Hello
from mrmc_plugin.testbed.store import read_tables, table_path


@pytest.fixture(params=["0.1", "0.2", "0.3"])
def folder(request):
    return Path(__file__).with_name(f"testbed-{request.param}")


def holds(whole, part):
    """Return whether plain data has all that is in `part`, and at most some more keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_tables_open_whole(folder):
    file = table_path(folder, "library")
    opened = read_tables(file)
    assert (len(opened.tables), opened.plan.version) == (2, 2)
    stored = json.loads(file.read_text())
    del stored["plan"]["type"], stored["plan"]["request"]  # of the message that had brought it
    assert holds(opened.model_dump(mode="json"), stored)


def test_an_agent_s_file_opens_whole(folder):
    stored = read_toml(folder / "agent.toml")
    stored["key"] = str(folder / stored["key"])
    assert holds(read_agent_settings(folder / "agent.toml", {}).model_dump(mode="json"), stored)


def test_keys_still_admit_their_node(folder):
    keys = folder / "keys"
    key = read_client_key(keys / "node-library.key")
    assert key.frame_key == read_controller_key(keys).frame_key
    with (
        closing(AgentPool(60, Endpoint(keys=keys))) as agents,
        closing(Connection(agents.address, key)) as node,
    ):
        node.send(Hello(agent="library", nodes=["library"], platform="test"))
        agents.await_agent("library")
        assert list(agents.host_of) == ["library"]
