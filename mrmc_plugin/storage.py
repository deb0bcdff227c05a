"""Writing a file so that a crash leaves either the old contents or the new."""

import os
from pathlib import Path


def replace_file(path: Path, data: bytes, mode: int = 0o666, *, is_durable: bool = True) -> None:
    """Write a file whole or not at all. If it `is_durable`, wait until the disk has it."""
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with os.fdopen(
            os.open(unfinished, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb"
        ) as file:
            file.write(data)
            file.flush()
            if is_durable:
                os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
