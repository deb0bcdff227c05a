import io
import subprocess
import tarfile
from contextlib import closing

import pytest
from support.networks import drawn
from support.shared import ROOT
from support.testbeds import LoopbackTestbed

RELEASES = ["dc1075e", "bed4d92"]
KITE = "s>ab a>sbz b>sa z>a"  # only "a" leads on to "z"


@pytest.fixture
def kite(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn(KITE))) as testbed:
        yield testbed


@pytest.fixture(params=RELEASES)
def earlier_release(request, tmp_path):
    """The PYTHONPATH of each release in turn."""
    return unpacked(request.param, tmp_path / "earlier")


@pytest.fixture
def first_release(tmp_path):
    """The PYTHONPATH of release 0.1."""
    return unpacked(RELEASES[0], tmp_path / "first")


def unpacked(commit, folder):
    """Unpack a commit from this repository's history, and return its PYTHONPATH."""
    command = ["git", "-C", ROOT, "archive", commit, "mrmc_plugin", "controller"]
    archive = subprocess.run(command, capture_output=True, timeout=60)
    if archive.returncode:
        pytest.skip("this clone lacks the history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return f"{folder}:{folder / 'controller'}"
