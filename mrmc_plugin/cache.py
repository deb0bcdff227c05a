"""Where compiled code is kept. mrmc runs what it finds there, so no other user may write it."""

import os
import stat
import tempfile
from pathlib import Path

import platformdirs

from mrmc_plugin.errors import RunError


def cache_dir() -> Path:
    """Return $MRMC_CACHE_DIR, or else a folder of the user's own, at home if there is one."""
    if named := os.environ.get("MRMC_CACHE_DIR"):
        return Path(named).absolute()
    if at_home := cache_dir_at_home():
        return at_home
    folder = Path(tempfile.gettempdir()).resolve() / f"mrmc-cache-{os.geteuid()}"
    if not _claim(folder):
        raise RunError(
            f"cannot keep compiled code in {folder}, as that is not a folder that only you can "
            "write. Name one in MRMC_CACHE_DIR"
        )
    return folder


def cache_dir_at_home() -> Path | None:
    """Return mrmc's folder among the user's caches, or None if the user has no usable home."""
    try:
        folder = platformdirs.user_cache_path("mrmc")
    except RuntimeError:  # neither $HOME nor the password file names a home
        return None
    return folder.resolve() if folder.is_absolute() and _claim(folder.resolve()) else None


def _claim(folder: Path) -> bool:
    """Make the folder if need be. Return whether we can write it, and strangers cannot swap it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        own, parent = folder.lstat(), folder.parent.stat()
    except OSError:
        return False
    user = os.geteuid()
    is_own = stat.S_ISDIR(own.st_mode) and own.st_uid == user and not own.st_mode & stat.S_IWOTH
    is_parent_open = parent.st_mode & stat.S_IWOTH and not parent.st_mode & stat.S_ISVTX
    stays_in_place = parent.st_uid in (0, user) and not is_parent_open
    return is_own and stays_in_place and os.access(folder, os.W_OK)
