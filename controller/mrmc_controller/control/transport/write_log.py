"""Finds out which files a user's program writes, and leaves them as they are."""

import os
import tempfile
from pathlib import Path


class WriteLog:
    """Records the files that a process and its children open for writing, and gives them copies.

    `library` is the compiled ns3/native/api/write_log.cc. The file `spared` is mrmc's
    own, and is really written. Start the child with `environment` and `descriptors`, and close
    this afterwards.
    """

    def __init__(self, library: Path, spared: Path | None = None) -> None:
        self._library = library.open("rb")
        self._log = tempfile.TemporaryFile("ab+")  # noqa: SIM115
        self._copies = tempfile.TemporaryDirectory(prefix="mrmc-")
        self.descriptors = [self._library.fileno(), self._log.fileno()]
        # By descriptor, as LD_PRELOAD cannot name a path that has a space in it.
        preloads = os.environ.get("LD_PRELOAD", ""), f"/proc/self/fd/{self._library.fileno()}"
        self.environment = {
            "LD_PRELOAD": " ".join(preloads).strip(),
            "MRMC_WRITE_LOG_FD": str(self._log.fileno()),
            "MRMC_COPIES": self._copies.name,
            "MRMC_SPARED": str(spared or ""),
        }

    def paths(self) -> set[str]:
        """Return the paths opened for writing so far, as the program named them."""
        self._log.seek(0)
        return set(map(os.fsdecode, self._log.read().split(b"\0")[:-1]))

    def close(self) -> None:
        self._library.close()
        self._log.close()
        self._copies.cleanup()
