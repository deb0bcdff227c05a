"""Compiles native code against ns-3 on first use, and caches the result."""

import hashlib
import logging
import os
import re
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

import filelock
import platformdirs

from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.ns3.toolchain import Ns3, find_compiler

PLUGIN_SOURCE = Path(__file__).with_name("native") / "api.cc"
COMPILE_TIMEOUT_S = 600
MOST_COMPILER_LINES_SHOWN = 15
FLAGS = ("-O1", "-fPIC", "-shared", "-DNS3_LOG_ENABLE", "-DNS3_ASSERT_ENABLE")
# A module that is only named in a string must still load, and a missing symbol must fail here.
LINK_FLAGS = ("-Wl,--no-as-needed", "-Wl,-z,defs")
_LOCAL_INCLUDE = re.compile(rb'^\s*#\s*include\s*"([^"\0]+)"', re.MULTILINE)

log = logging.getLogger(__name__)


class _CompileError(RunError):
    pass


def cache_dir() -> Path:
    return Path(os.environ.get("MRMC_CACHE_DIR") or platformdirs.user_cache_dir("mrmc")).absolute()


def cached_path(source: Path, ns3: Ns3, libraries: Sequence[Path]) -> Path:
    """Where the library belongs. The name changes with the code, the flags and the ns-3."""
    stamps = [(library, library.stat().st_mtime_ns) for library in libraries]
    digest = hashlib.sha256(repr((FLAGS, ns3, stamps)).encode())
    files = [source.resolve()]
    for file in files:
        digest.update(text := file.read_bytes())
        included = (file.parent / os.fsdecode(name) for name in _LOCAL_INCLUDE.findall(text))
        files += [new for new in map(Path.resolve, included) if new.is_file() and new not in files]
    return cache_dir() / f"{source.stem}-ns{ns3.version}-{digest.hexdigest()[:16]}.so"


def build_plugin(ns3: Ns3) -> Path:
    return _build(PLUGIN_SOURCE, ns3, ns3.plugin_libraries, "c++20", "the plugin")


def build_program(source: Path, ns3: Ns3) -> Path:
    """A user's ns-3 program as a library, linked with every module as ns-3's own build would."""
    if not source.is_file():
        raise InputError(f"{source}: there is no such file")
    try:
        return _build(source.absolute(), ns3, ns3.all_libraries, ns3.own_standard, source.name)
    except _CompileError as error:
        raise InputError(str(error)) from None


def _build(source: Path, ns3: Ns3, libraries: Sequence[Path], standard: str, name: str) -> Path:
    library = cached_path(source, ns3, libraries)
    if library.exists():
        return library
    command: list[str | Path] = [*find_compiler(), f"-std={standard}", *FLAGS, *ns3.flags, source]
    command += [*LINK_FLAGS, *libraries, "-Xlinker", f"-rpath={ns3.library_dir}"]
    log.info("Compiling %s against ns-%s. This happens once.", name, ns3.version)
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(library.with_suffix(".lock"), timeout=COMPILE_TIMEOUT_S):
            if not library.exists():  # another process may have built it while we waited
                _compile(command, library, f"{name} against ns-{ns3.version}")
    except filelock.Timeout:
        raise RunError(f"another process has been building {library} for too long") from None
    except OSError as error:
        raise RunError(
            f"cannot build in {library.parent}: {error.strerror}. "
            "Name a writable folder in MRMC_CACHE_DIR"
        ) from None
    return library


def _compile(command: list[str | Path], library: Path, what: str) -> None:
    unfinished = library.with_suffix(".partial")
    try:
        status, output = _run_to_end([*command, "-o", unfinished])
        if status != 0:
            lines = output.splitlines()
            lines = [line for line in lines if re.search("error|undefined ref", line)] or lines
            shown = "\n".join(lines[:MOST_COMPILER_LINES_SHOWN])
            raise _CompileError(f"{command[0]} could not compile {what}:\n{shown}")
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
