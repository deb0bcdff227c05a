"""Finds ns-3 and a C++ compiler."""

import importlib.util
import json
import math
import os
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from mrmc_plugin.errors import InputError, RunError

PLUGIN_MODULES = ("core", "network", "mobility", "propagation", "energy", "wifi")
# These bring a second Python or an outside simulator with them.
NEVER_LINKED = ("visualizer", "brite", "click", "openflow", "mpi", "test")
# Under the wheel's folder, an installation prefix, or a source tree that has been built.
LIBRARY_DIRS = ("lib", "lib64", "lib/*-linux-*", "build/lib")
INCLUDE_DIRS = ("include", "build/include")
BUILD_PROFILES = ("debug", "default", "release", "optimized", "minsizerel")
COMPILE_COMMANDS = ("cmake-cache/compile_commands.json", "build/compile_commands.json")
CHECKED = ("-DNS3_LOG_ENABLE", "-DNS3_ASSERT_ENABLE")
# By the libraries' suffix. The wheel and Debian have none, and keep logging and assertions.
PROFILE_FLAGS = {
    "-debug.so": ("-DNS3_BUILD_PROFILE_DEBUG", *CHECKED),
    "-default.so": ("-DNS3_BUILD_PROFILE_DEBUG", *CHECKED),
    "-optimized.so": ("-DNS3_BUILD_PROFILE_OPTIMIZED",),
}
_CORE = re.compile(r"(?P<prefix>libns(?P<version>3.*?)-)core(?P<suffix>(-[a-z]+)?\.so)")


@dataclass(frozen=True)
class Ns3:
    """A build of ns-3, and how to compile against it."""

    version: str
    include_dir: Path
    library_dir: Path
    prefix: str  # a library's file name is this, the module's name, and the suffix
    suffix: str
    recorded_flags: tuple[str, ...] = ()  # with which a source tree compiled its own code

    @property
    def flags(self) -> list[str]:
        """The build's own defines, as some classes have other members under them."""
        own = [flag for flag in self.recorded_flags if not flag.startswith("-std=")]
        # The compiler's own folder must keep its place in the order of search.
        include = (
            [] if self.include_dir == Path("/usr/include") else ["-isystem", str(self.include_dir)]
        )
        return [*include, *(own or PROFILE_FLAGS.get(self.suffix, CHECKED))]

    @property
    def own_standard(self) -> str:
        """The C++ standard of this release's own build. Older headers fail under C++20."""
        if recorded := [flag for flag in self.recorded_flags if flag.startswith("-std=")]:
            return recorded[-1].removeprefix("-std=")
        minor = int(found[1]) if (found := re.match(r"3\.(\d+)", self.version)) else math.inf
        return "c++17" if minor < 41 else "c++20" if minor < 46 else "c++23"

    @property
    def plugin_standard(self) -> str:
        return "c++20" if self.own_standard.endswith("17") else self.own_standard

    @property
    def plugin_libraries(self) -> list[Path]:
        return [
            self._library(name) for name in (*PLUGIN_MODULES, *["internet"] * self.has_internet)
        ]

    @property
    def has_internet(self) -> bool:
        """Whether it was built with the module that holds IP and UDP."""
        return self._library("internet").exists()

    def _library(self, module: str) -> Path:
        return self.library_dir / f"{self.prefix}{module}{self.suffix}"

    @property
    def all_libraries(self) -> list[Path]:
        found = sorted(self.library_dir.glob(f"{self.prefix}*{self.suffix}"))
        modules = {
            path: path.name.removeprefix(self.prefix).removesuffix(self.suffix) for path in found
        }
        # With no suffix of our own, another profile's would pass for the end of a module's name.
        return [
            path
            for path, module in modules.items()
            if module.split("-")[-1] not in (*NEVER_LINKED, *BUILD_PROFILES)
        ]


def find_ns3(folder: Path | None = None) -> Ns3:
    """Return the ns-3 in `folder` or $MRMC_NS3, or else the wheel's, without importing it."""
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
    configured = _configured_suffixes(root)
    core, name = max(
        cores, key=lambda pair: (pair[1]["suffix"] in configured, pair[0].stat().st_mtime)
    )
    recorded = _recorded_flags(root) if name["suffix"] in configured else ()
    # Debian leaves the release out of the name, but links to libns3-core.so.37.
    version = "3" + core.resolve().suffix if name["version"] == "3" else name["version"]
    return _complete(
        Ns3(version, includes[0], core.parent, name["prefix"], name["suffix"], recorded)
    )


def _configured_suffixes(root: Path) -> list[str]:
    """Return the library suffix of the profile last configured, as others leave files behind."""
    locks = "".join(path.read_text(errors="replace") for path in root.glob(".lock-ns3_*"))
    profiles = re.findall(r"(?m)^BUILD_PROFILE = '(\w+)'", locks)
    return [".so" if name in ("release", "minsizerel") else f"-{name}.so" for name in profiles]


def _recorded_flags(root: Path) -> tuple[str, ...]:
    """Return the defines, system headers and standard with which the Wi-Fi module was compiled."""
    for path in (root / name for name in COMPILE_COMMANDS):
        try:
            entry = next(one for one in json.loads(path.read_bytes()) if "src/wifi/" in one["file"])
            words = shlex.split(entry["command"].replace("-isystem ", "-isystem"))
        except (OSError, ValueError, KeyError, TypeError, StopIteration):
            continue
        wanted = (word for word in words if word.startswith(("-D", "-isystem", "-std=")))
        return tuple(word for word in wanted if not word.endswith("_EXPORTS"))
    return ()


def find_compiler() -> list[str]:
    """Return the command in $CXX, or else the first of the usual compilers."""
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
