"""Compiles native code against ns-3 on first use, and caches the result."""

import hashlib
import logging
import os
import signal
import subprocess
from pathlib import Path

import filelock
import platformdirs

from mrmc_plugin.errors import RunError
from mrmc_plugin.ns3.toolchain import Ns3, find_compiler, find_ns3

PLUGIN_SOURCE = Path(__file__).with_name("native") / "api.cc"
COMPILE_TIMEOUT_S = 600
MOST_COMPILER_LINES_SHOWN = 15
# The two definitions must match those that ns-3's libraries were built with.
FLAGS = ("-std=c++20", "-O1", "-fPIC", "-shared", "-DNS3_LOG_ENABLE", "-DNS3_ASSERT_ENABLE")

log = logging.getLogger(__name__)


def cache_dir() -> Path:
    return Path(os.environ.get("MRMC_CACHE_DIR") or platformdirs.user_cache_dir("mrmc")).absolute()


def cached_path(source: Path, ns3: Ns3) -> Path:
    """Where the library belongs. The name changes with the code, the flags and the ns-3."""
    digest = hashlib.sha256(repr((FLAGS, ns3)).encode())
    for file in (source, *sorted(source.parent.glob("*.h"))):
        digest.update(file.read_bytes())
    return cache_dir() / f"{source.stem}-ns{ns3.version}-{digest.hexdigest()[:16]}.so"


def build_library(source: Path = PLUGIN_SOURCE) -> Path:
    """The shared library built from `source` and the headers beside it."""
    ns3 = find_ns3()
    library = cached_path(source, ns3)
    if library.exists():
        return library
    compiler = find_compiler()
    log.info("Compiling the plugin against ns-%s. This happens once.", ns3.version)
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(library.with_suffix(".lock"), timeout=COMPILE_TIMEOUT_S):
            if not library.exists():  # another process may have built it while we waited
                _compile(compiler, source, ns3, library)
    except filelock.Timeout:
        raise RunError(f"another process has been building {library} for too long") from None
    except OSError as error:
        raise RunError(
            f"cannot build in {library.parent}: {error.strerror}. "
            "Name a writable folder in MRMC_CACHE_DIR"
        ) from None
    return library


def _compile(compiler: list[str], source: Path, ns3: Ns3, library: Path) -> None:
    unfinished = library.with_suffix(".partial")
    command: list[str | Path] = [*compiler, *FLAGS, "-isystem", ns3.include_dir, source]
    command += [*ns3.libraries, "-Xlinker", f"-rpath={ns3.library_dir}", "-o", unfinished]
    try:
        status, output = _run_to_end(command)
        if status != 0:
            lines = [line for line in output.splitlines() if "error" in line] or output.splitlines()
            raise RunError(
                f"{compiler[0]} could not compile {source.name} against ns-{ns3.version} "
                "(it needs C++20):\n" + "\n".join(lines[:MOST_COMPILER_LINES_SHOWN])
            )
        unfinished.replace(library)
    finally:
        unfinished.unlink(missing_ok=True)


def _run_to_end(command: list[str | Path]) -> tuple[int, str]:
    # In a group of its own, so that the compiler's children can be ended with it.
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        process_group=0,
    ) as process:
        try:
            output, _ = process.communicate(timeout=COMPILE_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            raise RunError(f"{command[0]} did not finish in {COMPILE_TIMEOUT_S} s") from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, output
