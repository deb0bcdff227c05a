"""Measures how late real frames arrive, as behind a power-saving radio or a busy queue."""

from collections.abc import Sequence

from mrmc_plugin.protocol.messages import NodeReport

NOTABLE_DELAY_S = 0.05  # a busy node may be slow to read by less than this
LONGEST_DELAY_S = 2.0  # so that one stalled node cannot stretch every wait


class LinkDelays:
    """Compares how long ago a radio sent its last probe with how long ago others heard that.

    This needs no shared clock, as the agents report at nearly the same moment.
    """

    def __init__(self) -> None:
        self._delays_s: dict[tuple[str, str, int], float] = {}  # by sender, hearer and channel

    @property
    def longest_s(self) -> float:
        """The delay of the slowest link, or 0 if that is too small to matter."""
        longest_s = min(max(self._delays_s.values(), default=0), LONGEST_DELAY_S)
        return longest_s if longest_s >= NOTABLE_DELAY_S else 0.0

    def note(self, nodes: Sequence[NodeReport], spread_s: float) -> None:
        """Take one round of reports, which were made up to `spread_s` apart."""
        radios = {(node.id, radio.channel): radio for node in nodes for radio in node.radios}
        self._delays_s = {
            (sender, hearer, channel): delay_s
            for (sender, hearer, channel), delay_s in self._delays_s.items()
            if (sender, channel) in radios and (hearer, channel) in radios
        }
        for (hearer, channel), radio in radios.items():
            for sender, heard_ago_s in radio.probe_heard_ago_s.items():
                origin = radios.get((sender, channel))
                sent_ago_s = origin.probed_ago_s if origin else None
                # If it was heard before it was sent, it was an earlier probe.
                if sent_ago_s is not None and sent_ago_s + spread_s >= heard_ago_s:
                    self._delays_s[sender, hearer, channel] = sent_ago_s - heard_ago_s - spread_s
