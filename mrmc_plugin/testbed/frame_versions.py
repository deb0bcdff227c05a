"""Chooses the version in which each frame is sent, so that no neighbour misses it."""

import time

from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.protocol.messages import UseFrameVersions

EARLIER_AGENTS_REMEMBERED = 1024
REMEMBERED_FOR_S = 7 * 86_400.0  # an agent of release 0.1 is silent until it hears a broadcast


class FrameVersions:
    """Sends version 1 unless it is sure that version 2 will be understood.

    Only the controller knows who hears this node, so version 2 needs its `permission` and a lease.
    The node also notes the agents of earlier releases that it hears, as the controller may not
    know of them.
    """

    def __init__(self) -> None:
        self.permission: UseFrameVersions | None = None
        self.has_lease = True
        self._heard_s: dict[int, dict[str, float]] = {}  # of earlier agents, by channel and name

    @property
    def are_all_current(self) -> bool:
        """Whether the controller has said that it knows of no agent of an earlier release."""
        return bool(self.permission and self.permission.probes == 2)

    @property
    def may_all_be_version_2(self) -> bool:
        """Whether the lease holds, and no agent of an earlier release is known to exist."""
        return (
            self.are_all_current and self.has_lease and not any(map(self._hears_one, self._heard_s))
        )

    def note(self, frame: Frame, *, needs_version_1: bool) -> None:
        """Remember whether the sender of a frame reads only version 1."""
        if not (needs_version_1 or self._heard_s):
            return
        heard_s = self._heard_s.setdefault(frame.channel, {})
        heard_s.pop(frame.sender, None)
        if needs_version_1:
            heard_s[frame.sender] = time.monotonic()
        if len(heard_s) > EARLIER_AGENTS_REMEMBERED:
            del heard_s[next(iter(heard_s))]

    def version_for(self, frame: Frame) -> int:
        """Return the version of the wire format, 1 or 2, in which to send this frame."""
        permission = self.permission
        if not (permission and self.has_lease):
            return 1
        if self._hears_one(frame.channel):
            return 1
        if frame.is_probe:
            return permission.probes
        return 1 if frame.channel in permission.version_1_channels else 2

    def _hears_one(self, channel: int) -> bool:
        """Return whether an agent of an earlier release has lately been heard on a channel."""
        heard_s = self._heard_s.get(channel)
        if not heard_s:
            return False
        return time.monotonic() - next(reversed(heard_s.values())) < REMEMBERED_FOR_S
