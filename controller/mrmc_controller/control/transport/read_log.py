"""Finds out which files this process, its forks and its simulators open.

Python tells an audit hook of each file. A simulator may open files in C++, so it is started with
ns3/native/api/read_log.cc preloaded. Both append the flags, the working folder and the path to one
file, each ended by a zero byte.
"""

import fcntl
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple


class Opening(NamedTuple):
    """One attempt to open a file, which need not exist."""

    flags: int
    working_folder: str
    path: str  # as it was spelled

    @property
    def is_relative(self) -> bool:
        return not self.path.startswith("/")

    @property
    def may_read(self) -> bool:
        return self.flags & os.O_ACCMODE != os.O_WRONLY and not self.flags & os.O_TRUNC

    @property
    def may_write(self) -> bool:
        return self.flags & os.O_ACCMODE != os.O_RDONLY


class _Log(NamedTuple):
    descriptor: int
    variables: dict[str, str]  # for a simulator


_logs: list[_Log] = []


@contextmanager
def logging_reads(library: Path | None) -> Iterator[set[Opening]]:
    """Yield a set that afterwards holds what was opened meanwhile.

    Simulators are included if `library` is given, which is the compiled read_log.cc.
    """
    _install_hook()
    openings: set[Opening] = set()
    with ExitStack() as stack:
        file = stack.enter_context(tempfile.TemporaryFile())
        fcntl.fcntl(file, fcntl.F_SETFL, os.O_APPEND)
        log = _Log(file.fileno(), {})
        if library:
            # By descriptor, as LD_PRELOAD cannot name a path that has a space in it.
            ours = f"/proc/{os.getpid()}/fd"
            log.variables["LD_PRELOAD"] = f"{ours}/{stack.enter_context(library.open()).fileno()}"
            log.variables["MRMC_READ_LOG"] = f"{ours}/{file.fileno()}"
        _logs.append(log)
        stack.callback(_logs.remove, log)
        yield openings
        file.seek(0)
        words = iter(os.fsdecode(file.read()).split("\0"))
        for flags, folder, path in zip(words, words, words, strict=False):
            openings.add(Opening(int(flags), folder, path))


def with_read_log(variables: Mapping[str, str]) -> dict[str, str]:
    """Return a simulator's environment variables, with those that make it log its reads."""
    if not (added := _logs and _logs[-1].variables):
        return dict(variables)
    # First, so that it sees each path before another library diverts it.
    preloads = f"{added['LD_PRELOAD']} {variables.get('LD_PRELOAD', '')}"
    return {**variables, **added, "LD_PRELOAD": preloads.strip()}


@cache  # a hook cannot be removed
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if not _logs:
        return
    match event, arguments:
        case "open", (path, _, flags):
            _append(path, flags)
        case "sqlite3.connect", (path,):
            _append(path, os.O_RDWR)
        case ("os.rename", (_, path, *_)) | ("shutil.rmtree", (path, *_)):
            _append(path, os.O_WRONLY)


def _append(path: object, flags: int) -> None:
    if isinstance(path, str | bytes | os.PathLike):  # and not a descriptor
        name = os.fsencode(path).partition(b"\0")[0]
        folder = b"" if name.startswith(b"/") else bytes(Path.cwd())
        for log in _logs:
            os.write(log.descriptor, b"%d\0%b\0%b\0" % (flags, folder, name))
