"""The one place where files are decoded, and the one where they are written."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mrmc_controller.inputs.formats.limits import MAX_BYTES, check_punctuation
from mrmc_controller.inputs.formats.syntax import parse_json, parse_toml
from mrmc_plugin.errors import InputError
from mrmc_plugin.storage import replace_file

LONGEST_TURN_S = 600  # ample for another process to write a large report
GZIP_MAGIC, ZIP_MAGIC = b"\x1f\x8b", b"PK\x03\x04"
# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@contextmanager
def about(path: object) -> Iterator[None]:
    """Prefix the message of any `InputError` raised inside with `path`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a file's text, unpacked and decoded, with Unix line ends.

    `encoding` is for a file that does not mark its own.
    """
    with about(path):
        text = _decode(_read_bytes(path), encoding).lstrip("\ufeff").rstrip("\x1a")
        if not text.strip():
            return ""
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        check_punctuation(text)
    return text


def read_json(path: Path) -> Any:
    text = read_text(path)
    with about(path):
        return parse_json(text)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with about(path):
        return parse_toml(text)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            is_compressed = file.peek(2).startswith(GZIP_MAGIC)
            data = (gzip.GzipFile(fileobj=file) if is_compressed else file).read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the compressed data is damaged: {error}") from None
    except OSError as error:
        raise InputError(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it holds more than {MAX_BYTES // 2**20} MiB, which is the limit")
    if data.startswith(ZIP_MAGIC):
        raise InputError("this is a workbook or a zip archive. Save it as CSV, or unpack it")
    return data


def _decode(data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    # Every format starts with ASCII, in which UTF-16 leaves every other byte zero.
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0", 0, 2))
    encoding = marked or encoding or unmarked or "utf-8"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"there is no encoding named {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not {encoding.upper()} text, and a code page cannot be told from its "
            "bytes. Save the file as UTF-8 or, for a network, pass --encoding (such as cp1252)"
        ) from None
    if "\0" in text:
        raise InputError("this is not a text file")
    return text


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


@contextmanager
def taking_turns_in(folder: Path) -> Iterator[None]:
    """Lock a folder while the body runs, so that processes do not mix their sets of files."""
    import filelock

    make_folder(folder)
    try:
        held = filelock.FileLock(folder / ".lock").acquire(LONGEST_TURN_S)
    except filelock.Timeout:
        raise InputError(f"{folder}: another process has been writing here for too long") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    with held:
        yield


def write_text(path: Path, text: str, mode: int = 0o666) -> None:
    """Write a file whole or not at all, compressed if its name ends in .gz."""
    data = text.encode()
    write_bytes(path, gzip.compress(data, mtime=0) if path.suffix == ".gz" else data, mode)


def write_bytes(path: Path, data: bytes, mode: int = 0o666) -> None:
    """Write a file whole or not at all."""
    try:
        if path.exists() and not path.is_file():  # a pipe or device must not be replaced
            path.write_bytes(data)
        else:
            replace_file(path.resolve(), data, mode)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
