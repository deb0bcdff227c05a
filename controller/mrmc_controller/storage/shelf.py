"""Keeps what a large sweep measured out of memory."""

import os
import pickle
import tempfile
import weakref
import zlib
from collections.abc import Hashable, Iterator, MutableMapping
from typing import Any, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Shelf(MutableMapping[Key, Value]):
    """A mapping whose values lie in a nameless temporary file, and are read anew at each access.

    >>> shelf = Shelf()
    >>> shelf["run"] = [1, 2]
    >>> pickle.loads(pickle.dumps(shelf))["run"]
    [1, 2]
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  # it lives as long as the shelf
        weakref.finalize(self, self._file.close)
        self._spans: dict[Key, tuple[int, int]] = {}  # each value's length and offset

    def __setitem__(self, key: Key, value: Value) -> None:
        offset = self._file.tell()
        length = self._file.write(zlib.compress(pickle.dumps(value), level=1))
        self._file.flush()
        self._spans[key] = length, offset

    def __getitem__(self, key: Key) -> Value:
        # Threads and forked children share the file's position, which `pread` leaves alone.
        value: Value = pickle.loads(
            zlib.decompress(os.pread(self._file.fileno(), *self._spans[key]))
        )
        return value

    def __delitem__(self, key: Key) -> None:
        del self._spans[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), None, None, iter(self.items())
