"""The numbers and names of which a frame is made."""

from functools import lru_cache

LONGEST_NAME_BYTES = 64

_BYTES = [bytes([value]) for value in range(0x80)]


class FrameError(ValueError):
    """Bytes that are no valid frame."""


def number(value: int) -> bytes:
    """Return a number with seven bits to a byte, the lowest first, as in LEB128.

    >>> number(5).hex(), number(300).hex()
    ('05', 'ac02')
    """
    if value < 0x80:
        return _BYTES[value]
    digits = []
    while value >= 0x80:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    digits.append(value)
    return bytes(digits)


def channel(label: int) -> bytes:
    """Return a channel as a number: its 32 bits in two's complement."""
    return number(label % 2**32)


@lru_cache(1024)
def name(text: str) -> bytes:
    """Return a name as one byte of length, and then its UTF-8."""
    encoded = text.encode()
    return bytes([len(encoded)]) + encoded


class FieldReader:
    """Takes fields from the front of some bytes, and raises FrameError where they are not valid."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.place = 0

    @property
    def is_at_end(self) -> bool:
        return self.place == len(self._data)

    def take(self, count: int) -> bytes:
        """Return the next so many bytes."""
        self.place += count
        if self.place > len(self._data):
            raise FrameError("cut short")
        return self._data[self.place - count : self.place]

    def big_endian(self, byte_count: int) -> int:
        """Return an unsigned integer of a fixed length."""
        return int.from_bytes(self.take(byte_count))

    def byte(self) -> int:
        """Return the next byte."""
        try:
            value = self._data[self.place]
        except IndexError:
            raise FrameError("cut short") from None
        self.place += 1
        return value

    def number(self, bits: int = 32) -> int:
        """Return a number of at most so many bits."""
        value = shift = 0
        for byte in self._data[self.place : self.place + (bits + 6) // 7]:
            self.place += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80 and not value >> bits:
                return value
            if byte < 0x80:
                raise FrameError("a number is too large")
            shift += 7
        raise FrameError("cut short" if shift < bits else "a number is too large")

    def channel(self) -> int:
        """Return a channel, which may be negative."""
        return (self.number() + 2**31) % 2**32 - 2**31

    def name(self, *, may_be_empty: bool = False) -> str:
        """Return a node's name."""
        encoded = self.take(self.byte())
        if len(encoded) > LONGEST_NAME_BYTES or not (encoded or may_be_empty):
            raise FrameError("a name is empty or too long")
        try:
            return encoded.decode()
        except UnicodeDecodeError:
            raise FrameError("a name is not UTF-8") from None
