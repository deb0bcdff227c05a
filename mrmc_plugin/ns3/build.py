"""Compiles native code against ns-3 on first use, and caches the result."""

import hashlib
import json
import logging
import os
import re
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import filelock

from mrmc_plugin.cache import cache_dir
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.ns3.library import cache_declarations
from mrmc_plugin.ns3.toolchain import Ns3, find_compiler
from mrmc_plugin.storage import replace_file
from mrmc_plugin.validation import some_of

PLUGIN_SOURCE = Path(__file__).with_name("native") / "api" / "api.cc"
HELD_ENTROPY_SOURCE = PLUGIN_SOURCE.with_name("held_entropy.cc")
WRITE_LOG_SOURCE = PLUGIN_SOURCE.with_name("write_log.cc")
READ_LOG_SOURCE = PLUGIN_SOURCE.with_name("read_log.cc")
HELD_SYMBOLS = (
    "time",
    "gettimeofday",
    "_ZNSt6chrono3_V212system_clock3nowEv",
    "_ZNSt13random_device9_M_getvalEv",
)
SOURCE_SUFFIXES = (".cc", ".cpp", ".cxx")
COMPILER_VARIABLES = ("CXX", "CPATH", "CPLUS_INCLUDE_PATH")
PRELOAD_FLAGS = ("-Wl,--no-as-needed", "-ldl")  # older C libraries keep dlsym apart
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
    # All that the compiler reads for a user's program. Ours include headers by relative paths.
    files: Sequence[Path] = ()


def build_plugin(ns3: Ns3) -> Path:
    library = _build(_plugin(ns3), ns3)
    cache_declarations(library)
    return library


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
    name = "a guard for your program's files"
    return _build(_Target(name, [WRITE_LOG_SOURCE], PRELOAD_FLAGS, []), ns3)


def build_read_log(ns3: Ns3) -> Path:
    """Return the library that, once preloaded, lists the files that a process opens."""
    name = "a log of the files that your code reads"
    return _build(_Target(name, [READ_LOG_SOURCE], PRELOAD_FLAGS, []), ns3)


def build_program(source: Path, ns3: Ns3) -> Path:
    """A user's ns-3 program as a library, linked with every module as ns-3's own build would.

    A folder is one program, as in ns-3's scratch. A file that fails to link on its own is built
    with the sources beside it that have no main function.
    """
    return _cached_path(_built_program(source, ns3), ns3)


def files_of_program(source: Path, ns3: Ns3) -> Sequence[Path]:
    """Build a user's program, and return every source and header that went into it."""
    return _built_program(source, ns3).files


def compiler_settings() -> str:
    """Return the environment variables that choose the compiler and its headers."""
    return repr([os.environ.get(name) for name in COMPILER_VARIABLES])


def _built_program(source: Path, ns3: Ns3) -> _Target:
    flags = f"-std={ns3.own_standard}", *(f"-Wl,--wrap={symbol}" for symbol in HELD_SYMBOLS)
    targets = [
        _Target(source.name, [*files, HELD_ENTROPY_SOURCE], flags, ns3.all_libraries)
        for files in _ways_to_build(source)
    ]
    for target in targets:
        # With no list, or with a listed file gone, the compiler is asked again.
        with suppress(OSError, ValueError):
            listed = json.loads(_list_path(target, ns3).read_bytes())
            known = target._replace(files=[Path(name) for name in listed])
            if _cached_path(known, ns3).exists():
                return known
    try:
        try:
            return _list_and_build(targets[0], ns3)
        except _CompileError as error:
            if len(targets) == 1 or "undefined" not in str(error):
                raise
        return _list_and_build(targets[1], ns3)
    except _CompileError as error:
        lacks_a_name = re.search("not declared|undeclared|no member named", str(error))
        raise InputError(f"{error}\n{OTHER_RELEASE_HINT}" if lacks_a_name else str(error)) from None


def _list_and_build(target: _Target, ns3: Ns3) -> _Target:
    """Have the compiler list the files that a program includes, keep that list, and build it."""
    rules = _run_compiler([*_command(target, ns3), "-M", "-w"], target, ns3)
    words = re.findall(r"(?:\\.|[^\s\\])+", rules)  # as make reads them
    names = (re.sub(r"\\([ #])|\$(\$)", r"\1\2", word) for word in words if not word.endswith(":"))
    files = [path.absolute() for path in map(Path, dict.fromkeys(names)) if path.is_file()]
    target = target._replace(files=files)
    _build(target, ns3)
    with _writing_to_the_cache():
        replace_file(_list_path(target, ns3), json.dumps([*map(str, files)]).encode())
    return target


def _list_path(target: _Target, ns3: Ns3) -> Path:
    """Return where the list of the files that a program last included belongs."""
    digest = hashlib.sha256(repr((target.sources, ns3, compiler_settings())).encode())
    return cache_dir() / f"{target.sources[0].stem}-{digest.hexdigest()[:16]}.json"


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
    if target.files:
        digest.update(compiler_settings().encode(errors="replace"))
    for file in target.files or _with_our_headers(target.sources):
        digest.update(file.read_bytes())
    return cache_dir() / f"{target.sources[0].stem}-ns{ns3.version}-{digest.hexdigest()[:16]}.so"


def _with_our_headers(sources: Sequence[Path]) -> list[Path]:
    files = [source.resolve() for source in sources]
    for file in files:
        names = _LOCAL_INCLUDE.findall(file.read_bytes())
        included = (file.parent / os.fsdecode(name) for name in names)
        files += [new for new in map(Path.resolve, included) if new.is_file() and new not in files]
    return files


def _command(target: _Target, ns3: Ns3) -> list[str | Path]:
    return [*find_compiler(), *target.flags, *FLAGS, *ns3.flags, *target.sources]


def _build(target: _Target, ns3: Ns3) -> Path:
    library = _cached_path(target, ns3)
    if library.exists():
        return library
    command = _command(target, ns3)
    command += [*LINK_FLAGS, *target.libraries, "-Xlinker", f"-rpath={ns3.library_dir}"]
    log.info("Compiling %s, for use with ns-%s. This happens once.", target.name, ns3.version)
    with _writing_to_the_cache():
        try:
            with filelock.FileLock(library.with_suffix(".lock"), timeout=COMPILE_TIMEOUT_S):
                if not library.exists():  # another process may have built it while we waited
                    _compile(command, library, target, ns3)
        except filelock.Timeout:
            raise RunError(f"another process has been building {library} for too long") from None
    return library


@contextmanager
def _writing_to_the_cache() -> Iterator[None]:
    try:
        cache_dir().mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise RunError(
            f"cannot build in {cache_dir()}: {error.strerror}. "
            "Name a writable folder in MRMC_CACHE_DIR"
        ) from None


def _compile(command: list[str | Path], library: Path, target: _Target, ns3: Ns3) -> None:
    unfinished = library.with_suffix(".partial")
    try:
        _run_compiler([*command, "-o", unfinished], target, ns3)
        if _cached_path(target, ns3) != library:
            raise RunError(f"{target.name} was changed while it was being compiled")
        unfinished.replace(library)
    finally:
        unfinished.unlink(missing_ok=True)


def _run_compiler(command: list[str | Path], target: _Target, ns3: Ns3) -> str:
    status, output = _run_to_end(command)
    if status != 0:
        lines = output.splitlines()
        lines = [line for line in lines if re.search("error|undefined ref", line)] or lines
        shown = "\n".join(lines[:MAX_COMPILER_LINES_SHOWN])
        what = f"{target.name} against ns-{ns3.version}"
        raise _CompileError(f"{command[0]} could not compile {what}:\n{shown}")
    return output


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
