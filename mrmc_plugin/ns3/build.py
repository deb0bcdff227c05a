"""Compiles native code against ns-3 on first use, and caches the result."""

import hashlib
import logging
import os
import re
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import filelock

from mrmc_plugin.cache import cache_dir
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.ns3.toolchain import Ns3, find_compiler
from mrmc_plugin.validation import some_of

PLUGIN_SOURCE = Path(__file__).with_name("native") / "api" / "api.cc"
HELD_ENTROPY_SOURCE = PLUGIN_SOURCE.with_name("held_entropy.cc")
WRITE_LOG_SOURCE = PLUGIN_SOURCE.with_name("write_log.cc")
HELD_SYMBOLS = (
    "time",
    "gettimeofday",
    "_ZNSt6chrono3_V212system_clock3nowEv",
    "_ZNSt13random_device9_M_getvalEv",
)
SOURCE_SUFFIXES = (".cc", ".cpp", ".cxx")
COMPILE_TIMEOUT_S = 600
MAX_COMPILER_LINES_SHOWN = 15
FLAGS = ("-O1", "-fPIC", "-shared")
OWN_CALLS_STAY_INSIDE = ("-fvisibility-inlines-hidden", "-fno-semantic-interposition")  # quicker
# A module that is only named in a string must still load, and a missing symbol must fail here.
LINK_FLAGS = ("-Wl,--no-as-needed", "-Wl,-z,defs")
OTHER_RELEASE_HINT = "If it was written for another release of ns-3, name that one with --ns3 DIR."
_LOCAL_INCLUDE = re.compile(rb'^\s*#\s*include\s*"([^"\0]+)"', re.MULTILINE)
_MAIN = re.compile(rb"^\s*(?:(?:int|auto)\s+)?main\s*\(", re.MULTILINE)

log = logging.getLogger(__name__)


class _CompileError(RunError):
    pass


class _Target(NamedTuple):
    name: str
    sources: Sequence[Path]
    flags: Sequence[str]
    libraries: Sequence[Path]


def build_plugin(ns3: Ns3) -> Path:
    return _build(_plugin(ns3), ns3)


def is_plugin_built(ns3: Ns3) -> bool:
    return _cached_path(_plugin(ns3), ns3).exists()


def _plugin(ns3: Ns3) -> _Target:
    # The plugin uses a few of ns-3's private members, such as a PHY's energy model.
    flags = [f"-std={ns3.plugin_standard}", "-fno-access-control"]
    flags += ["-DMRMC_HAS_INTERNET"] * ns3.has_internet
    return _Target(
        "the plugin", [PLUGIN_SOURCE], (*flags, *OWN_CALLS_STAY_INSIDE), ns3.plugin_libraries
    )


def build_write_log(ns3: Ns3) -> Path:
    """Return the library that, once preloaded, lists the files that a program writes."""
    flags = "-Wl,--no-as-needed", "-ldl"  # older C libraries keep dlsym apart
    return _build(_Target("a guard for your program's files", [WRITE_LOG_SOURCE], flags, []), ns3)


def build_program(source: Path, ns3: Ns3) -> Path:
    """A user's ns-3 program as a library, linked with every module as ns-3's own build would.

    A folder is one program, as in ns-3's scratch. A file that fails to link on its own is built
    with the sources beside it that have no main function.
    """
    flags = f"-std={ns3.own_standard}", *(f"-Wl,--wrap={symbol}" for symbol in HELD_SYMBOLS)
    targets = [
        _Target(source.name, [*files, HELD_ENTROPY_SOURCE], flags, ns3.all_libraries)
        for files in _ways_to_build(source)
    ]
    if built := [path for target in targets if (path := _cached_path(target, ns3)).exists()]:
        return built[0]
    try:
        try:
            return _build(targets[0], ns3)
        except _CompileError as error:
            if len(targets) == 1 or "undefined" not in str(error):
                raise
        return _build(targets[1], ns3)
    except _CompileError as error:
        lacks_a_name = re.search("not declared|undeclared|no member named", str(error))
        raise InputError(f"{error}\n{OTHER_RELEASE_HINT}" if lacks_a_name else str(error)) from None


def sources_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.absolute().rglob("*") if path.suffix in SOURCE_SUFFIXES)


def _ways_to_build(source: Path) -> list[list[Path]]:
    if source.is_dir():
        files = sources_in(source)
        if len(mains := [file.name for file in files if _has_main(file)]) != 1:
            found = f"{some_of(mains)} each have one" if mains else "none has"
            raise InputError(
                f"{source}: one .cc file of a folder must have a main function, but {found}"
            )
        return [files]
    if not source.is_file():
        raise InputError(f"{source}: there is no such file")
    source = source.absolute()
    beside = (
        path
        for path in source.parent.iterdir()
        if path.suffix in SOURCE_SUFFIXES and path != source
    )
    helpers = sorted(
        path
        for path in beside
        if os.access(path, os.R_OK) and path.is_file() and not _has_main(path)
    )
    return [[source], [source, *helpers]] if helpers else [[source]]


def _has_main(file: Path) -> bool:
    return bool(_MAIN.search(file.read_bytes()))


def _cached_path(target: _Target, ns3: Ns3) -> Path:
    """Where the library belongs. The name changes with the code, the flags and the ns-3."""
    stamps = [(library, library.stat().st_mtime_ns) for library in target.libraries]
    digest = hashlib.sha256(repr((FLAGS, target.flags, ns3, stamps)).encode())
    files = [source.resolve() for source in target.sources]
    for file in files:
        digest.update(text := file.read_bytes())
        included = (file.parent / os.fsdecode(name) for name in _LOCAL_INCLUDE.findall(text))
        files += [new for new in map(Path.resolve, included) if new.is_file() and new not in files]
    return cache_dir() / f"{target.sources[0].stem}-ns{ns3.version}-{digest.hexdigest()[:16]}.so"


def _build(target: _Target, ns3: Ns3) -> Path:
    library, name = _cached_path(target, ns3), target.name
    if library.exists():
        return library
    command: list[str | Path] = [
        *find_compiler(),
        *target.flags,
        *FLAGS,
        *ns3.flags,
        *target.sources,
    ]
    command += [*LINK_FLAGS, *target.libraries, "-Xlinker", f"-rpath={ns3.library_dir}"]
    log.info("Compiling %s, for use with ns-%s. This happens once.", name, ns3.version)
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
            shown = "\n".join(lines[:MAX_COMPILER_LINES_SHOWN])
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
