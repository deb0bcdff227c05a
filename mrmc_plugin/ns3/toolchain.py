"""Finds ns-3 and a C++ compiler."""

import importlib.util
import os
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from mrmc_plugin.errors import RunError

NS3_MODULES = ("core", "network", "mobility", "propagation", "energy", "wifi")


@dataclass(frozen=True)
class Ns3:
    version: str
    include_dir: Path
    library_dir: Path

    @property
    def libraries(self) -> list[Path]:
        return [self.library_dir / f"libns{self.version}-{module}.so" for module in NS3_MODULES]


def find_ns3() -> Ns3:
    """The ns3 wheel's headers and libraries. Its own bindings, which need cppyy, stay unloaded."""
    spec = importlib.util.find_spec("ns3")
    for root in map(Path, (spec and spec.submodule_search_locations) or ()):
        for core in sorted(root.glob("lib*/libns3*-core.so")):
            if version := re.fullmatch(r"libns(.+)-core\.so", core.name):
                return _complete(Ns3(version[1], root / "include", core.parent))
    raise RunError("ns-3 is not installed. Install it with: pip install --no-deps 'ns3==3.44.*'")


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
    for needed in (ns3.include_dir / "ns3" / "simulator.h", *ns3.libraries):
        if not needed.exists():
            raise RunError(f"ns-{ns3.version} is incomplete: {needed} is missing. Reinstall it")
    return ns3
