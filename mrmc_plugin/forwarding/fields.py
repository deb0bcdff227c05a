"""The numbers and names of which a frame is made."""

from functools import lru_cache

LONGEST_NAME_BYTES = 64

# Patterns that find a field's end. They do not check its value.
NUMBER = rb"[\x80-\xff]{0,9}[\x00-\x7f]"
NAME = b"(?:%b)" % b"|".join(rb"\x%02x.{%d}" % (n, n) for n in range(1, 1 + LONGEST_NAME_BYTES))

_BYTES = [bytes([value]) for value in range(256)]


class FrameError(ValueError):
    """Bytes that are no valid frame."""


def number(value: int) -> bytes:
    """Return a number with seven bits to a byte, the lowest first, as in LEB128.

    >>> number(5).hex(), number(300).hex()
    ('05', 'ac02')
    """
    if value < 0x80:
        return _BYTES[value]
    return _BYTES[value & 0x7F | 0x80] + _higher_digits(value >> 7)


# Successive sequence numbers differ only in their first byte.
_higher_digits = lru_cache(1024)(number)


def number_in(digits: bytes) -> int:
    """Return the number of at most 64 bits that these bytes hold."""
    value = digits[0] & 0x7F | _higher_value(digits[1:])
    if value >> 64:
        raise FrameError("a number is too large")
    return value


@lru_cache(1024)
def _higher_value(digits: bytes) -> int:
    return sum((digit & 0x7F) << 7 * place for place, digit in enumerate(digits, start=1))


def channel(label: int) -> bytes:
    """Return a channel as a number: its 32 bits in two's complement."""
    return number(label % 2**32)


def name(text: str) -> bytes:
    """Return a name as one byte of length, and then its UTF-8."""
    encoded = text.encode()
    return bytes([len(encoded)]) + encoded


class FieldReader:
    """Takes fields from the front of some bytes, and raises FrameError where they are not valid."""

    def __init__(self, data: bytes, place: int = 0) -> None:
        self._data = data
        self.place = place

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

    def name(self) -> str:
        """Return a node's name."""
        encoded = self.take(self.byte())
        if len(encoded) > LONGEST_NAME_BYTES or not encoded:
            raise FrameError("a name is empty or too long")
        try:
            return encoded.decode()
        except UnicodeDecodeError:
            raise FrameError("a name is not UTF-8") from None
