"""What is cached of the native code: its libraries, and cffi's reading of the plugin's header."""

import shutil
import subprocess
import sys

import pytest

from mrmc_plugin.errors import RunError
from mrmc_plugin.ns3 import build
from mrmc_plugin.ns3.library import Plugin, cache_declarations
from mrmc_plugin.ns3.toolchain import find_ns3


def test_a_simulator_finds_all_that_the_header_declares_without_parsing_it(tmp_path, capfd):
    built = build.build_plugin(find_ns3())
    (library := tmp_path / built.name).symlink_to(built)
    cache_declarations(library)
    assert not capfd.readouterr().out  # it would spoil a first run's --json
    script = """
import pathlib, sys
from mrmc_plugin.ns3.process import Plugin
lib = Plugin(pathlib.Path(sys.argv[1])).lib
found = [getattr(lib, name) for name in set(dir(lib)) - {"main", "mrmc_entropy_was_read"}]
print(lib.mrmc_attach in found, "pycparser" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script, library], text=True)
    assert printed == "True False\n"


def test_a_damaged_plugin_is_named(tmp_path):
    (library := tmp_path / "api.so").write_text("damaged")
    cache_declarations(library)
    with pytest.raises(RunError, match=f"Delete {library} to rebuild it"):
        Plugin(library)


def test_a_preloaded_library_is_built_again_when_its_header_changes(tmp_path, monkeypatch):
    copy = shutil.copytree(build.READ_LOG_SOURCE.parent, tmp_path / "api")
    monkeypatch.setattr(build, "READ_LOG_SOURCE", copy / "read_log.cc")
    assert build.build_read_log(find_ns3()).exists()
    (copy / "open_hook.h").write_text("#error it has changed")
    with pytest.raises(RunError, match="it has changed"):
        build.build_read_log(find_ns3())
