"""Holds one round of topology reports as arrays, indexed by radio id and by link key."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices
from mrmc_plugin.model.calibration import FrameCounts
from mrmc_plugin.protocol.messages import FramesHeard, NodeReport, RadioReport

RadioName = tuple[str, int]  # a node and a channel
# A radio has an id and a link has a key, which stay the same while radios come and go.
LinkKeys = NDArray[np.int64]

_NOTHING = FramesHeard(0, 0)


def link_keys(senders: Indices, hearers: Indices) -> LinkKeys:
    """Return one integer key for each pair of a sending and a hearing radio id."""
    return senders.astype(np.int64) << 32 | hearers


def ends_of(keys: LinkKeys) -> tuple[Indices, Indices]:
    """Return the ids of the links' sending radios, and the ids of their hearing radios."""
    return indices(keys >> 32), indices(keys & 0xFFFFFFFF)


def looked_up(known: LinkKeys, values: Floats, keys: LinkKeys, missing: float = 0) -> Floats:
    """Return the value of each of `keys`, or `missing` for a key that is not `known`.

    `known` must be sorted, and the last axis of `values` runs along it.
    """
    found = np.full((*values.shape[:-1], len(keys)), float(missing))
    if len(known):
        places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        is_known = known[places] == keys
        found[..., is_known] = values[..., places[is_known]]
    return found


class Reading:
    """The frames that the radios counted since the previous reading.

    Arrays with an entry for each radio are indexed by the radio's id.
    """

    def __init__(
        self, time_s: float, nodes: Sequence[NodeReport], ids: dict[RadioName, int]
    ) -> None:
        """Convert the nodes' reports to arrays, and add any new radios to `ids`."""
        self.time_s = time_s
        self.nodes = nodes
        self.radios: dict[int, RadioReport] = {}
        owners = {}
        for number, node in enumerate(nodes):
            for radio in sorted(node.radios, key=lambda radio: radio.channel):
                radio_id = ids.setdefault((node.id, radio.channel), len(ids))
                self.radios[radio_id] = radio
                owners[radio_id] = number
        self.ids = indices(list(self.radios))  # by node, and then by channel
        self.node_of = np.full(len(ids), -1, dtype=np.int32)
        self.node_of[self.ids] = list(owners.values())
        self.is_up: Flags = self.node_of >= 0

        self._sent = np.zeros((2, len(ids)))
        sent = [(radio.short_sent, radio.full_sent) for radio in self.radios.values()]
        self._sent[:, self.ids] = np.transpose(sent).reshape(2, -1)
        self.keys, self._arrived = self._arrivals(ids)

    @cached_property
    def positions_m(self) -> Floats:
        return self._by_radio(node.position_m for node in self.nodes)

    @cached_property
    def velocities_mps(self) -> Floats:
        return self._by_radio(node.velocity_mps for node in self.nodes)

    def _by_radio(self, vectors: Iterable[tuple[float, float, float] | None]) -> Floats:
        """Return each radio's node's vector, or NaN if it is unknown or the radio is down."""
        return np.array([vector or (np.nan,) * 3 for vector in (*vectors, None)])[self.node_of]

    def joins_radios_up(self, keys: LinkKeys) -> Flags:
        """Flag the links whose two radios are both up."""
        senders, hearers = ends_of(keys)
        return self.is_up[senders] & self.is_up[hearers]

    def counts(self, keys: LinkKeys) -> FrameCounts:
        """Return the frame counts of the links `keys`, even those on which nothing was sensed."""
        senders, _ = ends_of(keys)
        short, full = self._sent[:, senders]
        heard, full_heard, collided, full_collided, *signal = looked_up(
            self.keys, self._arrived, keys
        )
        return FrameCounts(short, heard, collided, full, full_heard, full_collided, *signal)

    @property
    def frames_sent(self) -> Floats:
        """Return the number of frames, short or full, that each radio sent."""
        return self._sent[0] + self._sent[1]  # type: ignore[no-any-return]

    def _arrivals(self, ids: dict[RadioName, int]) -> tuple[LinkKeys, Floats]:
        """Return the sorted keys of the links that were sensed, and what arrived on each.

        The rows are the short and full frames heard, the short and full frames that collided, the
        summed signal strength, and the number of frames in that sum.
        """
        keys = []
        rows = []
        for hearer, radio in self.radios.items():
            for name, one in (dict.fromkeys(radio.sensed, _NOTHING) | radio.heard).items():
                sender = ids.get((name, radio.channel), hearer)
                if sender == hearer or sender not in self.radios:
                    continue
                measured = 0 if one.signal_dbm is None else one.short + one.full
                keys.append(sender << 32 | hearer)
                rows.append((*one[:4], measured * (one.signal_dbm or 0), measured))
        order = np.argsort(keys)
        return np.array(keys, dtype=np.int64)[order], np.array(rows, float).reshape(-1, 6)[order].T
