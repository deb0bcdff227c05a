"""A digest of a user's function, which changes with its code and data, and with nothing else.

The user's modules count as they are in memory, which covers any file that they read on import.
An installed package counts by its version.
"""

import dis
import glob
import hashlib
import inspect
import io
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import networkx as nx

from mrmc_controller.storage.installed import (
    DIGITS,
    digest_of_file,
    file_of_module,
    forgetting_imports,
    is_the_users,
    package_of,
    package_version,
)

IMPORTS_BY_NAME = {"import_module", "__import__"}
# What Python itself keeps in a module.
BOOKKEEPING = {
    f"__{name}__"
    for name in ("builtins", "cached", "doc", "loader", "path", "spec", "warningregistry")
}
LOCKS = type(threading.Lock()), type(threading.RLock())
# These open no file, so a run is not seen to depend on what they find.
ASKS_FOR_FILES = {"exists", "is_file", "isfile", "glob", "rglob", "iterdir", "listdir", "scandir"}
READS_VARIABLES = {"environ", "getenv"}


def fingerprint_of(function: Callable[..., Any]) -> str:
    """Return a digest of a function, and of all the code and data that it refers to."""
    module = getattr(getattr(function, "func", function), "__module__", "")  # through a `partial`
    try:
        with forgetting_imports():
            return _Fingerprint({module, "__main__"}).digest(function)
    except Exception:  # a function that cannot be copied counts as changed every time
        return uuid.uuid4().hex


def fingerprint_of_script(path: Path) -> str:
    """Return a digest of a Python file's code and of what it imports, without running the file."""
    try:
        code = compile(path.read_bytes(), path, "exec")
    except (OSError, SyntaxError, ValueError):
        return ""  # its run will say what is wrong
    search_path, sys.path = sys.path, [str(path.parent), *sys.path]
    try:
        return fingerprint_of(FunctionType(code, {"__name__": "__main__", "__file__": str(path)}))
    finally:
        sys.path = search_path


class _Fingerprint:
    """Digests that are the same for the same code and data, in any process and on any line."""

    def __init__(self, own_modules: set[str]) -> None:
        self._own_modules = own_modules
        self._described: dict[object, int] = {}
        self._installed: dict[str, bytes | None] = {}

    def digest(self, thing: object) -> str:
        stream = io.BytesIO()
        _Pickler(stream, self._stand_in).dump(thing)
        return hashlib.sha256(stream.getvalue()).hexdigest()[:DIGITS]

    def _stand_in(self, thing: object) -> object:
        """Return what to write in place of `thing`, or None if its own pickle is steady."""
        match thing:
            case str():  # pickle tells equal strings apart if they are different objects
                return thing.encode(errors="surrogatepass")
            case io.IOBase() if thing.closed or not thing.readable():
                return [type(thing)]
            case _ if isinstance(thing, LOCKS):
                return [type(thing)]
            case set() | frozenset():
                return sorted(map(self._digest_apart, thing))
            case nx.Graph():  # without its caches
                return thing.graph, [*thing.nodes(data=True)], [*thing.edges(data=True)]
            case CodeType():
                parts = "code", "consts", "names", "varnames", "argcount", "exceptiontable"
                return [getattr(thing, f"co_{part}") for part in parts]
            case ModuleType() | FunctionType() | type() if self._is_own(thing):
                return self._description(thing)
            case type():
                module = sys.modules.get(thing.__module__)
                return (
                    thing.__module__,
                    thing.__qualname__,
                    self._release_of(file_of_module(module)),
                )
            case ModuleType():
                return thing.__name__, self._release_of(file_of_module(thing))
            case object(__qualname__=str(name), __module__=str(home)) if callable(thing):
                if release := self._release_of(file_of_module(sys.modules.get(home))):
                    is_bound = inspect.ismethod(thing) or inspect.isbuiltin(thing)
                    return name, release, is_bound and getattr(thing, "__self__", None)
        wrapped = getattr(thing, "__dict__", {}).get("__wrapped__")  # as by `functools.cache`
        if isinstance(wrapped, FunctionType) and self._is_own(wrapped):
            # A file that it has cached would not be seen to be read.
            getattr(thing, "cache_clear", lambda: None)()
        return [wrapped] if callable(wrapped) else None

    def _digest_apart(self, thing: object) -> str:
        """Return a digest that has no effect on later ones, as a set's order must have none."""
        described = dict(self._described)
        digest = self.digest(thing)
        self._described = described
        return digest

    def _is_own(self, thing: ModuleType | FunctionType | type) -> bool:
        if isinstance(thing, ModuleType):
            return _is_own_module(thing)
        if thing.__module__ in self._own_modules or "<locals>" in thing.__qualname__:
            return True
        # A module that was loaded from a path need not be in `sys.modules`.
        file = thing.__globals__.get("__file__") if isinstance(thing, FunctionType) else None
        module = sys.modules.get(thing.__module__)
        return _is_own_module(module) or bool(file and is_the_users(file))

    def _release_of(self, file: str) -> bytes | None:
        """Return the version and the contents of an installed package's file, if it is one."""
        if file not in self._installed:
            package = package_of(file)
            release = package and package_version(package) + _contents(file)
            self._installed[file] = release.encode() if release else None
        return self._installed[file]

    def _description(self, thing: ModuleType | FunctionType | type) -> object:
        """Return the parts of a module, function or class, or its number if it came up before."""
        if thing in self._described:
            return self._described[thing]
        self._described[thing] = len(self._described)
        if isinstance(thing, ModuleType):
            members = {name: vars(thing)[name] for name in sorted(vars(thing).keys() - BOOKKEEPING)}
            return _contents(file_of_module(thing)), members
        if isinstance(thing, type):
            # A metaclass may have put its fields out of sight, so its file counts too.
            module = (
                None if thing.__module__ in self._own_modules else sys.modules.get(thing.__module__)
            )
            return thing.__bases__, _members_of(thing), _contents(file_of_module(module))
        steps = list(_instructions(thing.__code__))
        names = [one.argval for one in steps if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        used = {name: thing.__globals__.get(name) for name in names}
        defaults = thing.__defaults__, thing.__kwdefaults__
        outside = list(self._reached_when_called(steps, thing.__globals__))
        return thing.__code__, defaults, thing.__closure__, vars(thing), used, outside

    def _reached_when_called(
        self, steps: list[dis.Instruction], names: dict[str, Any]
    ) -> Iterator[object]:
        """Yield the modules that some code imports, and the variables and files it asks for."""
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield self._imported(step.argval, names, members.argval, level.argval)
        words = [one.argval for one in steps if isinstance(one.argval, str)]
        if IMPORTS_BY_NAME.intersection(words):  # it may be any module
            loaded = sorted(sys.modules.keys() - {"__main__", "__mp_main__"})
            yield [one for one in map(sys.modules.get, loaded) if _is_own_module(one)]
        named = (names.get(word) for word in words)
        texts = words + [str(one) for one in named if isinstance(one, str | Path)]
        if READS_VARIABLES.intersection(words):
            yield [os.environ.get(text) for text in texts]
        if ASKS_FOR_FILES.intersection(words):
            beside = Path(names.get("__file__") or ".").parent
            yield [_files_at(text, folder) for text in texts for folder in (Path(), beside)]

    def _imported(self, name: str, names: dict[str, Any], members: Any, level: int) -> object:
        """Return the module of an import statement, or just its release if it is installed."""
        try:
            if not level and (spec := find_spec(name.partition(".")[0])):
                file = spec.origin if spec.has_location else None
                file = file or next(iter(spec.submodule_search_locations or ()), None)
                if not (file and is_the_users(file)):
                    return self._release_of(file or "")
            with redirect_stdout(io.StringIO()):
                return __import__(name, names, None, members, level)
        except (Exception, SystemExit) as error:  # the function may expect that
            return type(error)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO, stand_in: Callable[[object], object]) -> None:
        self._stand_in = stand_in
        super().__init__(stream)

    def persistent_id(self, thing: object) -> object:
        return self._stand_in(thing)


def _is_own_module(module: object) -> bool:
    file = file_of_module(module)
    return bool(file) and is_the_users(file)


def _files_at(text: str, folder: Path) -> list[str]:
    """Return the files that some text names if taken as a path or a pattern, and those in them."""
    with suppress(ValueError):  # it is no path
        patterns = (text, f"{text}/*") if text.strip("/") else ()
        return sorted(name for one in patterns for name in glob.glob(one, root_dir=folder))  # noqa: PTH207
    return []


def _contents(file: str) -> str:
    return digest_of_file(Path(file)) if Path(file).is_file() else ""


def _members_of(kind: type) -> dict[str, object]:
    """Return the methods and constants of a class, without what Python itself keeps there."""
    return {
        name: member
        for name, member in vars(kind).items()
        if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
    }


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, with those of the functions within it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname != "EXTENDED_ARG":
            yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)
