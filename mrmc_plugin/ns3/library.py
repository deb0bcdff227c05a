"""Loads the plugin and users' programs, through cffi's reading of native/api/api.h."""

import hashlib
import os
import runpy
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from mrmc_plugin.errors import RunError
from mrmc_plugin.model.energy import PowerProfile

Struct = Any  # one of api.h's

HEADER_PATH = Path(__file__).with_name("native") / "api" / "api.h"
# What Python uses of a user's program, and of the C library beneath it.
PROGRAM_DECLARATIONS = """
    int main(int argc, char** argv);
    extern bool mrmc_entropy_was_read;
    void exit(int status);
    int fflush(void* stream);
"""


def cache_declarations(library: Path) -> None:
    """Write cffi's reading of api.h beside the plugin, so that no simulator need parse it."""
    if (module := _declarations_of(library)).exists():
        return
    import cffi  # slow, and needed only once

    ffi = cffi.FFI()
    ffi.cdef(HEADER_PATH.read_text() + PROGRAM_DECLARATIONS)
    ffi.set_source(module.stem, None)
    try:
        ffi.compile(str(module.parent))
    except OSError as error:
        raise RunError(f"cannot write {module}: {error.strerror}") from None


def _declarations_of(library: Path) -> Path:
    digest = hashlib.sha256((library.name + PROGRAM_DECLARATIONS).encode()).hexdigest()
    return library.with_name(f"api_{digest[:16]}.py")  # the plugin's name changes with api.h


class Plugin:
    """The loaded plugin. `lib` has api.h's functions and constants, and `ffi` makes its types."""

    def __init__(self, library: Path) -> None:
        try:
            self.ffi = runpy.run_path(str(_declarations_of(library)))["ffi"]
            self.lib = self.ffi.dlopen(str(library))
        except OSError as error:
            raise RunError(
                f"cannot load the plugin: {error}. Delete {library} to rebuild it"
            ) from None

    def load_program(self, library: Path) -> Any:
        """Load a user's program as a library."""
        try:  # lazily, as the wheel's config-store leaves GTK's symbols unbound
            return self.ffi.dlopen(str(library), os.RTLD_LAZY)
        except OSError as error:
            raise RunError(f"cannot load the scenario: {error}") from None

    def call_main(self, program: Any, words: list[str]) -> int:
        """Run a loaded program with this command line, and return its status."""
        self._words = [self.ffi.new("char[]", os.fsencode(word)) for word in words]  # outlive main
        return int(program.main(len(words), [*self._words, self.ffi.NULL]))

    def borrow(self, lend: Callable[..., int], *arguments: int) -> list[Struct]:
        """Return the rows that a function of the plugin lends. They last until its next call."""
        first = self.ffi.new(self.ffi.typeof(lend).args[-1])
        count = lend(*arguments, first)
        return list(first[0][0:count])

    def text(self, pointer: Any) -> str:
        """Return a copy of a C string."""
        return str(self.ffi.string(pointer), "utf-8")


def power_settings(power: PowerProfile, set_keys: Collection[str]) -> dict[str, object]:
    """Return a power profile as an MrmcPowerProfile."""
    return {key: {"value": value, "is_set": key in set_keys} for key, value in power}
