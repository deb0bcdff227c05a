import subprocess
import sys

import pytest
from support.shared import ROOT

from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.inputs.formats.agents import read_agent_settings
from mrmc_plugin import InputError
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol.security import require_protection
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.store import TableStore


def table(version):
    return ForwardingTable(node="a/b", source="s", version=version, forward=[(1, version)])


def test_tables_survive_a_restart_and_old_versions_go(tmp_path):
    store = TableStore(tmp_path, "a/b", Health())
    for version in (1, 2, 4, 7):
        store.install(table(version), is_lasting=True)
    store.install(table(8), is_lasting=False)
    restarted = TableStore(tmp_path, "a/b", Health())
    assert [restarted.tables.table_for("s", v) for v in (1, 3, 6, 9)] == [
        None,
        table(2),
        table(4),
        table(7),
    ]


def test_tables_that_cannot_be_written_hold_in_memory_and_leave_no_old_file(tmp_path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    store = TableStore(tmp_path, "a/b", health := Health())
    store.install(table(1), is_lasting=True)
    with monkeypatch.context() as failing:
        failing.setattr("os.fsync", full_disk)
        store.install(table(2), is_lasting=True)
    assert (store.tables.newest(), list(tmp_path.iterdir())) == ([table(2)], [])
    assert "No space left" in health.faults[0]
    store.catch_up()
    assert (TableStore(tmp_path, "a/b", health).tables.newest(), health.faults) == ([table(2)], [])


@pytest.mark.parametrize("text", ["", '{"tables": [', '{"format_version": 2}', "\0" * 100])
def test_a_damaged_table_file_is_kept_aside(tmp_path, text, caplog):
    (tmp_path / "n.tables.json").write_text(text)
    assert TableStore(tmp_path, "n", Health()).tables.newest() == []
    assert (tmp_path / "n.tables.json.damaged").read_text() == text
    assert "n.tables.json: " in caplog.text


@pytest.mark.parametrize("address", ["tcp://*:7399", "tcp://0.0.0.0:1", "tcp://host.example:1"])
def test_only_loopback_goes_without_keys(address):
    with pytest.raises(InputError, match="Use keys from 'mrmc keygen'"):
        require_protection(address, has_key=False, insecure=False)
    require_protection(address, has_key=False, insecure=True)
    require_protection("tcp://127.0.0.1:1", has_key=False, insecure=False)


def test_the_agent_imports_nothing_heavy():
    modules = (
        "mrmc_controller.cli.main, mrmc_controller.inputs.formats.keys, mrmc_plugin.testbed.agent"
    )
    program = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True, timeout=60
    )
    heavy = {"numpy", "numba", "networkx", "scipy", "highspy", "filelock", "platformdirs", "jinja2"}
    assert heavy.isdisjoint(loaded.stdout.split())


def test_the_example_files_agree_with_the_units():
    examples = ROOT / "configs" / "testbed"
    agent = read_agent_settings(examples / "agent.toml", {})
    unit = (examples / "mrmc-agent.service").read_text()
    assert f"LoadCredential=key:/etc/mrmc/{agent.key.name}\n" in unit
    assert f"StateDirectory={agent.state_dir.relative_to('/var/lib')}\n" in unit
    assert experiment_from(examples / "controller.toml").discovery.probes == 32
