"""Tells the user's own files from installed software, and says which software is installed."""

import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import mrmc_plugin
from mrmc_plugin.cache import cache_dir
from mrmc_plugin.ns3.toolchain import find_ns3

VERSIONED_PACKAGES = ("mrmc", "numba", "numpy", "scipy", "highspy", "networkx")
NS3_VARIABLES = ("NS_ATTRIBUTE_DEFAULT", "NS_GLOBAL_VALUE")
MRMC_SUFFIXES = (".py", ".cc", ".h")
# 80 bits, which no two versions share by chance.
DIGITS = 20

_PLUGIN = Path(mrmc_plugin.__file__).resolve().parent
MRMC_FOLDERS = (_PLUGIN, _PLUGIN.with_name("mrmc"), Path(__file__).resolve().parents[1])
_SYSTEM = "/proc", "/sys", "/etc", "/usr/include", "/usr/lib", "/usr/share/zoneinfo"
_PYTHON = os.path.realpath(sysconfig.get_path("stdlib"))
_ZIPPED_PYTHON = str(Path(_PYTHON).with_name("python{}{}.zip".format(*sys.version_info)))
_NOT_THE_USERS = *(f"{folder}/" for folder in (*_SYSTEM, _PYTHON, *MRMC_FOLDERS)), _ZIPPED_PYTHON
_IN_A_PACKAGE = re.compile(r"/(?:site|dist)-packages/(\w+)")


def digest_of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:DIGITS]


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def package_of(path: str) -> str | None:
    """Return the top-level name of the installed package that holds a file, if one does."""
    found = _IN_A_PACKAGE.search(path)
    return found[1] if found and not found[1].startswith("mrmc") else None


def is_the_users(path: str) -> bool:
    """Return whether a file belongs to none of the system, Python, a package and mrmc."""
    others = (*_NOT_THE_USERS, f"{cache_dir()}/")
    spellings = path, os.path.realpath(path)
    return not any(one.startswith(others) or _IN_A_PACKAGE.search(one) for one in spellings)


def file_of_module(module: object) -> str:
    """Return a module's file, the folder of a package that has none, or else an empty string."""
    names = getattr(module, "__dict__", {})
    return str(names.get("__file__") or next(iter(names.get("__path__", ())), ""))


@contextmanager
def forgetting_imports() -> Iterator[None]:
    """Unload the user's modules that the body imports, so that they are read anew next time."""
    before = set(sys.modules)
    try:
        yield
    finally:
        files = {name: file_of_module(sys.modules[name]) for name in sys.modules.keys() - before}
        for name in (name for name, file in files.items() if file and is_the_users(file)):
            del sys.modules[name]
            parent, _, child = name.rpartition(".")
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)


def package_version(name: str) -> str:
    """Return a digest of the versions of a top-level package, and of all that it requires."""
    # The search is slow, and holds until an installation changes one of these folders.
    sites = (Path(one) for one in map(str, sys.path) if one.endswith("-packages"))
    return _package_version(name, tuple(one.stat().st_mtime_ns for one in sites if one.exists()))


@cache
def _package_version(name: str, stamps: tuple[int, ...]) -> str:
    found: dict[str, str] = {}
    names = list(_distributions(stamps).get(name, ()))
    for one in names:
        with suppress(metadata.PackageNotFoundError):
            if one not in found:
                found[one] = metadata.version(one)
                needed = (line for line in metadata.requires(one) or () if "extra ==" not in line)
                names += [re.split(r"[^\w.-]", line)[0] for line in needed]
    return digest_of_text(repr(sorted(found.items())))


@cache
def _distributions(_stamps: tuple[int, ...]) -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


@cache
def versions() -> dict[str, str]:
    """Return the versions of the packages that figures depend on."""
    return {package: metadata.version(package) for package in VERSIONED_PACKAGES}


def mrmc_version() -> str:
    """Return mrmc's version, with a digest of its source and of the software that it runs on.

    The source counts both as it was loaded and as it is now, which is what a simulator loads.
    """
    parts = _SOURCE_AS_LOADED, _digest_of_source(), versions(), sys.version_info[:2]
    return f"{versions()['mrmc']} {digest_of_text(repr(parts))}"


def _digest_of_source() -> str:
    files = (file for folder in MRMC_FOLDERS for file in sorted(folder.rglob("*")))
    sources = (file for file in files if file.suffix in MRMC_SUFFIXES and file.is_file())
    return digest_of_text("".join(map(digest_of_file, sources)))


_SOURCE_AS_LOADED = _digest_of_source()


def ns3_version(folder: Path | None) -> str:
    """Return an ns-3's version, with a digest of its libraries and of the variables it obeys."""
    ns3 = find_ns3(folder)
    libraries = [_digest_of_library(one, one.stat().st_ctime_ns) for one in ns3.all_libraries]
    variables = [os.environ.get(name) for name in NS3_VARIABLES]
    return f"{ns3.version} {digest_of_text(repr((libraries, variables)))}"


@cache
def _digest_of_library(path: Path, _changed_ns: int) -> str:
    return digest_of_file(path)
