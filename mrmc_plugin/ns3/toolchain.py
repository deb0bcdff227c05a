"""Finds ns-3 and a C++ compiler."""

import importlib.util
import os
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from mrmc_plugin.errors import InputError, RunError

PLUGIN_MODULES = ("core", "network", "mobility", "propagation", "wifi")
# These bring a second Python or an outside simulator with them.
NEVER_LINKED = ("visualizer", "brite", "click", "openflow", "mpi", "test")
# Under the wheel's folder, an installation prefix, or a source tree that has been built.
LIBRARY_DIRS = ("lib", "lib64", "lib/*-linux-*", "build/lib")
INCLUDE_DIRS = ("include", "build/include")
_CORE = re.compile(r"(?P<prefix>libns(?P<version>3.*?)-)core(?P<suffix>(-[a-z]+)?\.so)")


@dataclass(frozen=True)
class Ns3:
    version: str
    include_dir: Path
    library_dir: Path
    prefix: str  # around a module's name in its library's
    suffix: str

    @property
    def flags(self) -> list[str]:
        """Some classes have more members in these two build profiles."""
        is_debug = self.suffix in ("-debug.so", "-default.so")
        # The compiler's own folder must keep its place in the order of search.
        include = (
            [] if self.include_dir == Path("/usr/include") else ["-isystem", str(self.include_dir)]
        )
        return include + ["-DNS3_BUILD_PROFILE_DEBUG"] * is_debug

    @property
    def own_standard(self) -> str:
        """What this release builds its users' programs with. Older headers fail under C++20."""
        minor = re.match(r"3\.(\d+)", self.version)
        return "c++17" if minor and int(minor[1]) < 41 else "c++20"

    @property
    def plugin_libraries(self) -> list[Path]:
        return [self.library_dir / f"{self.prefix}{name}{self.suffix}" for name in PLUGIN_MODULES]

    @property
    def all_libraries(self) -> list[Path]:
        found = sorted(self.library_dir.glob(f"{self.prefix}*{self.suffix}"))
        return [path for path in found if not set(path.stem.split("-")).intersection(NEVER_LINKED)]


def find_ns3(folder: Path | None = None) -> Ns3:
    """The ns-3 in `folder` or $MRMC_NS3, or else the wheel's, whose own bindings stay unloaded."""
    if folder := folder or (Path(named) if (named := os.environ.get("MRMC_NS3")) else None):
        if ns3 := _ns3_in(folder.resolve()):
            return ns3
        raise InputError(
            f"{folder}: there is no built ns-3 here. Name a source tree after './ns3 build', "
            "or a prefix with include/ns3 and lib/libns3*-core*.so, such as /usr"
        )
    spec = importlib.util.find_spec("ns3")
    for root in (spec and spec.submodule_search_locations) or ():
        if ns3 := _ns3_in(Path(root)):
            return ns3
    raise RunError(
        "ns-3 is not installed. Install it with \"pip install --no-deps 'ns3==3.44.*'\", "
        "or name your own with --ns3"
    )


def _ns3_in(root: Path) -> Ns3 | None:
    includes = [root / name for name in INCLUDE_DIRS if (root / name / "ns3").is_dir()]
    found = (path for place in LIBRARY_DIRS for path in root.glob(f"{place}/libns3*core*.so"))
    cores = [(path, name) for path in found if (name := _CORE.fullmatch(path.name))]
    if not (includes and cores):
        return None
    core, name = max(cores, key=lambda pair: pair[0].stat().st_mtime)  # the profile built last
    # Debian leaves the release out of the name, but links to libns3-core.so.37.
    version = "3" + core.resolve().suffix if name["version"] == "3" else name["version"]
    return _complete(Ns3(version, includes[0], core.parent, name["prefix"], name["suffix"]))


def find_compiler() -> list[str]:
    """The command in $CXX, or else the first of the usual compilers."""
    if named := shlex.split(os.environ.get("CXX", "")):
        if program := shutil.which(named[0]):
            return [program, *named[1:]]
        raise RunError(f"the C++ compiler {named[0]!r}, named by CXX, was not found")
    for name in ("g++", "clang++", "c++"):
        if program := shutil.which(name):
            return [program]
    raise RunError(
        "no C++ compiler was found. Install g++ (on Debian or Ubuntu: apt install g++), "
        "or name a C++20 compiler in CXX"
    )


def _complete(ns3: Ns3) -> Ns3:
    for needed in (ns3.include_dir / "ns3" / "simulator.h", *ns3.plugin_libraries):
        if not needed.exists():
            raise RunError(f"ns-{ns3.version} is incomplete: {needed} is missing")
    return ns3
