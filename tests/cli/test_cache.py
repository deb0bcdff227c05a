"""Where compiled code goes, for users with a home and without."""

import os
import pwd
import stat
import subprocess
import sys
import tempfile

import pytest
from support.commands import mrmc, saved
from support.shared import ROOT

from mrmc_plugin.cache import cache_dir
from mrmc_plugin.errors import RunError

NOBODY = 65534


@pytest.fixture
def spare(tmp_path, monkeypatch):
    """The cache of a user whose home not even root can make."""
    for name in ("MRMC_CACHE_DIR", "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(saved(tmp_path / "file", "") / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return tmp_path / f"mrmc-cache-{os.geteuid()}"


def test_a_user_with_no_home_solves_with_a_private_cache(spare):
    done = mrmc("solve", ROOT / "configs/campus.json", "--source=gate")
    assert "proved optimal" in done.stdout
    program = (
        "from mrmc_plugin.solver.compiled import kernel\nassert kernel(lambda n: n + 1)(1) == 2"
    )
    subprocess.run([sys.executable, saved(spare.parent / "small.py", program)], check=True)
    assert list((spare / "numba").rglob("*.nbc"))
    assert stat.S_IMODE(spare.stat().st_mode) == 0o700


def test_matplotlib_shares_that_cache_and_does_not_complain(spare):
    program = (
        "import mrmc_controller.presenting.report, matplotlib; print(matplotlib.get_cachedir())"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"{spare / 'matplotlib'}\n", "")


def test_a_user_whom_the_password_file_lacks_gets_it_too(spare, monkeypatch):
    monkeypatch.delenv("HOME")
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    assert cache_dir() == spare


def test_a_home_is_used_unless_others_could_swap_its_cache(spare, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_dir() == tmp_path / ".cache" / "mrmc"
    (tmp_path / ".cache").chmod(0o777)
    assert cache_dir() == spare


def open_to_all(folder):
    folder.mkdir()
    folder.chmod(0o777)


def in_an_open_folder(folder):
    folder.parent.chmod(0o777)


def a_link(folder):
    folder.symlink_to(folder.parent)


def another_users(folder):
    if os.geteuid():
        pytest.skip("only root can give a folder away")
    folder.mkdir(0o700)
    os.chown(folder, NOBODY, NOBODY)


@pytest.mark.parametrize("spoil", [open_to_all, in_an_open_folder, a_link, another_users])
def test_a_temporary_cache_that_others_could_fill_is_refused(spare, spoil):
    spoil(spare)
    with pytest.raises(RunError, match="Name one in MRMC_CACHE_DIR"):
        cache_dir()
