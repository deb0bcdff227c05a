"""Reads capture files with tshark."""

import shutil
import subprocess

import pytest

from mrmc_plugin.forwarding import DISSECTOR

OURS = "llc.type == 0x88b5 || eth.type == 0x88b5"

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def fields_in(capture, *fields, dissector=DISSECTOR, only=OURS):
    """Return these fields of each frame, and check that none of ours is malformed."""
    command = ["tshark", "-n", "-r", capture, "-Y", only, "-o", "wlan.check_checksum:TRUE"]
    command += ["-X", f"lua_script:{dissector}"] if dissector else []
    command += ["-T", "fields", *(f"-e{field}" for field in (*fields, "_ws.expert.message"))]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    if only == OURS:
        assert {complaint for *_, complaint in rows} == {""}
    return [tuple(values) for *values, _ in rows]
