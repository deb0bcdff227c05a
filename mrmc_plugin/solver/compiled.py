"""Numba kernels: compiled on first use, cached on disk, and free to run beside other threads."""

import logging
import threading
import zlib
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from mrmc_plugin.cache import cache_dir
from mrmc_plugin.errors import RunError

_Function = TypeVar("_Function", bound=Callable[..., Any])

# In a kernel `int` keeps its argument's width, and each width would compile the callee again.
as_int = cast(Callable[[Any], int], np.int64)

log = logging.getLogger(__name__)
_making = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Compile a function with Numba."""
    return _deferred(function, _compile)


def inner_kernel(function: _Function) -> _Function:
    """Compile a hot loop. It cannot allocate, and so need not count references to its arrays."""
    return _deferred(function, _compile, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """Compile an inner kernel that only kernels call."""
    return _deferred(function, _compile, _nrt=False, no_cpython_wrapper=True)


def inlined(function: _Function) -> _Function:
    """Compile a small helper that only kernels call."""
    return _deferred(function, _compile, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def source_inlined(function: _Function) -> _Function:
    """Compile a helper only as part of its caller.

    An inner kernel can get a slice in no other way. And a helper that calls large kernels would
    otherwise have them compiled once more.
    """
    return _deferred(function, lambda function: _numba().njit(inline="always")(function))


def interpreted(function: _Function) -> _Function:
    """Return a kernel as plain Python."""
    return cast(_Function, cast(_Kernel, function).py_func)


class _Kernel:
    """Stands for a Numba function until it is first used, since Numba takes a second to load."""

    def __init__(self, function: Callable[..., Any], make: Callable[[], Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._make = make
        self._made: Any = None

    @property
    def _dispatcher(self) -> Any:
        if not self._made:
            with _making:
                self._made = self._made or self._make()
        return self._made

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)

    # Numba reads these two, when another kernel calls this one.
    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    @property
    def targetoptions(self) -> Any:
        return self._dispatcher.targetoptions


def _deferred(function: _Function, compiler: Callable[..., Any], **options: bool) -> _Function:
    return cast(_Function, _Kernel(function, lambda: compiler(function, **options)))


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    numba = _numba()
    compiler = numba.njit(
        cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    # Numba's cache notices a change to a kernel's own file, but not to the kernels that it calls.
    function.__qualname__ = function.__name__ + _digest(Path(function.__code__.co_filename).parent)
    # Numba chooses a function's cache as it decorates it. A user's own functions keep their place.
    users_choice = numba.config.CACHE_DIR
    folder = numba.config.CACHE_DIR = users_choice or str(cache_dir() / "numba")
    try:
        return compiler(function)
    except RuntimeError:
        name = "NUMBA_CACHE_DIR" if users_choice else "MRMC_CACHE_DIR"
        raise RunError(f"cannot write in {folder}. Name a writable folder in {name}") from None
    finally:
        numba.config.CACHE_DIR = users_choice


@cache
def _digest(folder: Path) -> str:
    sources = [Path(__file__), Path(__file__).with_name("problem.py"), *sorted(folder.glob("*.py"))]
    return f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"


@cache
def _numba() -> Any:
    """Load Numba, and have it explain the pause when one of our kernels is not in the cache."""
    import numba
    from numba.core import event

    class CompileNotice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if not self.given and module.startswith(__package__):
                self.given = True
                log.info("Compiling the solver for this machine. This happens once.")

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", CompileNotice())
    return numba
