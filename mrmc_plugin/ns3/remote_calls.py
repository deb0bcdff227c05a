"""Lets two processes call each other's object, so that a protocol can run in the user's own."""

from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any


class Remote:
    """Stands for the object at the other end of a pipe, and answers its calls on `served`.

    One side runs at a time, so calls may nest. An error stays in the process that raised it.
    """

    def __init__(self, pipe: Connection) -> None:
        self.pipe = pipe
        self.served: object = None

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def serve_one(self) -> None:
        """Answer the call that is waiting."""
        self._answer(*self.pipe.recv())

    def _call(self, method: str, *arguments: object) -> Any:
        self.pipe.send((method, arguments))
        while (message := self.pipe.recv())[0]:
            self._answer(*message)
        return message[1]

    def _answer(self, method: str, arguments: tuple[object, ...]) -> None:
        self.pipe.send((None, getattr(self.served, method)(*arguments)))
