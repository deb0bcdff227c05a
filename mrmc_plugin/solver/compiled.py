"""Numba kernels: compiled on first use, cached on disk, and free to run beside other threads."""

import logging
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mrmc_plugin.cache import cache_dir
from mrmc_plugin.errors import RunError

_Function = TypeVar("_Function", bound=Callable[..., Any])

# In a kernel `int` keeps its argument's width, and each width would compile the callee again.
as_int = cast(Callable[[Any], int], np.int64)

log = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile a function with Numba."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """For hot loops. It cannot allocate, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """For an inner kernel that only kernels call."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: _Function) -> _Function:
    """For a small helper that only kernels call."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def source_inlined(function: _Function) -> _Function:
    """For a helper that is compiled only as part of its caller.

    An inner kernel can get a slice in no other way. And a helper that calls large kernels would
    otherwise have them compiled once more.
    """
    return cast(_Function, numba.njit(inline="always")(function))


def interpreted(function: _Function) -> _Function:
    """A kernel as plain Python."""
    return cast(_Function, getattr(function, "py_func", function))


def _compile(function: _Function, **options: bool) -> _Function:
    # Numba's cache notices a change to a kernel's own file, but not to the kernels that it calls.
    function.__qualname__ += _digest(Path(function.__code__.co_filename).parent)
    compiler = numba.njit(
        cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    # Numba chooses a function's cache as it decorates it. A user's own functions keep their place.
    users_choice = numba.config.CACHE_DIR
    folder = numba.config.CACHE_DIR = users_choice or str(cache_dir() / "numba")
    try:
        return cast(_Function, compiler(function))
    except RuntimeError:
        name = "NUMBA_CACHE_DIR" if users_choice else "MRMC_CACHE_DIR"
        raise RunError(f"cannot write in {folder}. Name a writable folder in {name}") from None
    finally:
        numba.config.CACHE_DIR = users_choice


@cache
def _digest(folder: Path) -> str:
    sources = [Path(__file__), Path(__file__).with_name("problem.py"), *sorted(folder.glob("*.py"))]
    return f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause when one of our kernels is not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.given and module.startswith(__package__):
            self.given = True
            log.info("Compiling the solver for this machine. This happens once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
