"""Cuts bytes into pieces that fit a frame, and puts them together again."""

from mrmc_plugin.control.messages import LONGEST_BYTES
from mrmc_plugin.control.notes import Piece

PIECES_HELD = 2**14  # until the rest come. Those whose rest was lost would pile up


def pieces_of(origin: str, serial: int, data: bytes) -> list[Piece]:
    """Return some bytes in pieces."""
    starts = range(0, len(data), LONGEST_BYTES)
    return [
        Piece(origin, serial, data[start : start + LONGEST_BYTES], place, start == starts[-1])
        for place, start in enumerate(starts)
    ]


class Assembler:
    """Keeps pieces, in whatever order they come, until they make a whole."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[str, int], dict[int, Piece]] = {}  # by origin and serial
        self._count = 0

    def take(self, piece: Piece) -> bytes | None:
        """Return the whole, if this piece completes it."""
        if self._count > PIECES_HELD:
            self._pieces, self._count = {}, 0
        key = piece.origin, piece.serial
        pieces = self._pieces.setdefault(key, {})
        self._count += piece.place not in pieces
        pieces[piece.place] = piece
        last = pieces.get(len(pieces) - 1)
        if not (last and last.is_last):
            return None
        self._count -= len(self._pieces.pop(key))
        return b"".join(pieces[place].data for place in sorted(pieces))
