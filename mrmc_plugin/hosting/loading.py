"""Loads a protocol from the Python file that a command line or an agent's own file names."""

import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import suggest


def load_protocol(reference: str) -> Callable[..., Any]:
    """Return the class, or the rule's function, that "file.py:Name" stands for."""
    file, colon, name = reference.rpartition(":")
    if not (colon and file and name):
        raise InputError(
            f"name a protocol by its file and class, as in counter.py:Counter, not {reference!r}"
        )
    path = Path(file).absolute()
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    sys.path.append(str(path.parent))  # for the modules beside it
    try:
        defined = runpy.run_path(str(path), run_name=f"protocol_{path.stem}")
    except (Exception, SystemExit) as error:
        own = (
            one for one in traceback.extract_tb(error.__traceback__) if one.filename == str(path)
        )
        line = next((f", line {one.lineno}" for one in own), "")
        raise InputError(f"{path}{line}: {type(error).__name__}: {error}") from None
    candidates = {key: one for key, one in defined.items() if callable(one)}
    if name not in candidates:
        hint = suggest(name, candidates) if candidates else "it has no class or function at all"
        raise InputError(f"{path} defines no {name!r}; {hint}")
    code: Callable[..., Any] = candidates[name]
    return code
