"""cffi's reading of the plugin's header, which is cached beside the plugin."""

import subprocess
import sys

import pytest

from mrmc_plugin.errors import RunError
from mrmc_plugin.ns3.build import build_plugin
from mrmc_plugin.ns3.library import Plugin, cache_declarations
from mrmc_plugin.ns3.toolchain import find_ns3


def test_a_simulator_finds_all_that_the_header_declares_without_parsing_it(tmp_path, capfd):
    built = build_plugin(find_ns3())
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
