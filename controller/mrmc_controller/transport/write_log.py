"""Finds out which files a user's program writes."""

import os
import tempfile
from pathlib import Path


class WriteLog:
    """The files that a child process, and its children, open for writing.

    `library` is the compiled ns3/native/api/write_log.cc. Start the child with `environment` and
    `descriptors`, and close this afterwards.
    """

    def __init__(self, library: Path) -> None:
        self._library = library.open("rb")
        self._log = tempfile.TemporaryFile("ab+")  # noqa: SIM115
        self.descriptors = [self._library.fileno(), self._log.fileno()]
        # By descriptor, as LD_PRELOAD cannot name a path that has a space in it.
        preloads = os.environ.get("LD_PRELOAD", ""), f"/proc/self/fd/{self._library.fileno()}"
        self.environment = {
            "LD_PRELOAD": " ".join(preloads).strip(),
            "MRMC_WRITE_LOG_FD": str(self._log.fileno()),
        }

    def paths(self) -> set[str]:
        """Return those opened so far, as the program named them, without devices and bytecode."""
        self._log.seek(0)
        opened = map(os.fsdecode, self._log.read().split(b"\0")[:-1])
        return {path for path in opened if not path.startswith("/dev/") and ".pyc" not in path}

    def close(self) -> None:
        self._library.close()
        self._log.close()
