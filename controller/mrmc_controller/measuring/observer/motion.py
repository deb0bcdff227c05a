"""Estimates the links among moving nodes from where the nodes are.

Every frame shows whether a link of some length works. Together they give a curve of delivery
against length, for each channel, power and rate. Where that curve does not explain a link, as among
walls, the link's own departure from the curve counts until its ends have moved on.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mrmc_controller.measuring.observer.history import Estimates
from mrmc_controller.measuring.observer.reading import (
    LinkKeys,
    Reading,
    ends_of,
    link_keys,
    looked_up,
)
from mrmc_plugin.model.arrays import Flags, Floats
from mrmc_plugin.model.calibration import as_full_frames
from mrmc_plugin.model.estimation import NEGLIGIBLE_DELIVERY
from mrmc_plugin.model.reach import ReachCurve

WATCHED_LENGTH_RATIO = 1.5  # to the longest link ever heard, so that the curve sees the reach end
# A link's own counts fade by e once its ends have moved this share of that longest link.
FADING_SHARE_OF_REACH = 0.1
# Of the curve's variance, the share that belongs to links and not to single frames.
MIN_PERSISTENCE = 0.01
MAX_PERSISTENCE = 0.8


class MotionModel:
    """Predicts deliveries from the nodes' positions."""

    def __init__(self) -> None:
        self._curves: dict[object, ReachCurve] = defaultdict(ReachCurve)
        self._reach_m = 0.0  # the longest link that was ever heard
        self._sensed_m = 0.0  # the longest link that was ever sensed
        self._keys: LinkKeys = np.zeros(0, dtype=np.int64)
        # By link: frames, arrivals beyond the curve's, and the variance that the curve gives them.
        self._residuals = np.zeros((3, 0))
        self.has_moved = False

    def add(self, before: Reading, reading: Reading, exponent: float) -> None:
        """Update the curves and each link's residuals from a new reading.

        `before` is the previous reading. Full frames arrive as the `exponent`-th power of short
        ones.
        """
        now_m = reading.positions_m
        was_m = np.full_like(now_m, np.nan)
        was_m[: len(before.positions_m)] = before.positions_m
        moved_m = np.nan_to_num(now_m - was_m)
        self.has_moved |= bool(moved_m.any() or np.nan_to_num(reading.velocities_mps).any())

        # A frame went at some time between the readings. So an arrival counts at the shorter of
        # the link's two lengths, and a loss at the longer.
        shortest_m = np.nan_to_num(
            np.minimum(_lengths_m(was_m, reading.keys), _lengths_m(now_m, reading.keys))
        )
        is_heard = reading.counts(reading.keys).heard > 0
        self._reach_m = shortest_m[is_heard].max(initial=self._reach_m)
        self._sensed_m = shortest_m.max(initial=self._sensed_m)
        keys = np.union1d(reading.keys, self._nearby_pairs(reading))
        ends_m = np.array([_lengths_m(was_m, keys), _lengths_m(now_m, keys)])
        was_located = ~np.isnan(ends_m[0])
        heard, sent = np.array(as_full_frames(reading.counts(keys), exponent)) * was_located
        lengths_m = np.nan_to_num([ends_m.min(axis=0), ends_m.max(axis=0)])
        frames = np.array([heard, sent - heard])
        arrived = np.array([heard, np.zeros_like(heard)])
        for curve, links in self._by_curve(reading, keys):
            curve.add(*(rows[:, links].ravel() for rows in (lengths_m, arrived, frames)))

        expected = self._curve_delivery(reading, keys, lengths_m)
        new = (
            sent,
            heard - (frames * expected).sum(axis=0),
            (frames * expected * (1 - expected)).sum(axis=0),
        )
        senders, hearers = ends_of(keys)
        travel_m = np.linalg.norm(moved_m, axis=1)
        fading_m = FADING_SHARE_OF_REACH * self._reach_m or np.inf
        weight = np.exp(-(travel_m[senders] + travel_m[hearers]) / fading_m)
        self._residuals = looked_up(self._keys, self._residuals, keys) * weight + new
        self._keys = keys

    def estimate(self, reading: Reading) -> Estimates:
        """Return each link's delivery at its present length."""
        keys = self._keys
        frames, surplus, _ = self._residuals
        length_m = _lengths_m(reading.positions_m, keys)
        known_frames = frames + self._prior_frames()
        delivery = (self._curve_delivery(reading, keys, length_m) + surplus / known_frames).clip(
            0, 1
        )
        delivery[delivery < NEGLIGIBLE_DELIVERY] = 0
        evidence = np.where(delivery * (1 - delivery) > 0, known_frames, np.inf)
        matters = (delivery > 0) | (length_m <= self._sensed_m)
        return Estimates(keys[matters], delivery[matters], evidence[matters])

    def _prior_frames(self) -> float:
        """Return how many of a link's own frames the curve is as good as.

        The number is estimated by the method of moments.
        """
        frames, surplus, variance = self._residuals[:, self._residuals[0] > 1]
        scale = variance @ (frames - 1)
        persistence = (surplus**2 - variance).sum() / scale if scale > 1 else MAX_PERSISTENCE
        return float(1 / np.clip(persistence, MIN_PERSISTENCE, MAX_PERSISTENCE) - 1)

    def _curve_delivery(self, reading: Reading, keys: LinkKeys, lengths_m: Floats) -> Floats:
        """Return the delivery that each link's curve gives at `lengths_m`."""
        delivery = np.zeros_like(lengths_m)
        for curve, links in self._by_curve(reading, keys):
            delivery[..., links] = curve.delivery(lengths_m[..., links])
        return delivery

    def _by_curve(
        self, reading: Reading, keys: LinkKeys
    ) -> Iterator[tuple[ReachCurve, np.ndarray]]:
        """Return each curve, with the indices of its links among the sorted `keys`."""
        starts = np.searchsorted(ends_of(keys)[0], np.arange(len(reading.is_up) + 1))
        rows = defaultdict(list)
        for radio_id, radio in reading.radios.items():
            rows[radio.setting].append(np.arange(*starts[radio_id : radio_id + 2]))
        return ((self._curves[kind], np.concatenate(some)) for kind, some in rows.items())

    def _nearby_pairs(self, reading: Reading) -> LinkKeys:
        """Return the keys, both ways, of radios on one channel that are near enough to watch."""
        from scipy.spatial import KDTree

        radius_m = max(WATCHED_LENGTH_RATIO * self._reach_m, self._sensed_m)
        channels = np.array([radio.channel for radio in reading.radios.values()])
        keys = [np.zeros(0, dtype=np.int64)]
        for ids in (reading.ids[channels == channel] for channel in np.unique(channels)):
            pairs = KDTree(reading.positions_m[ids]).query_pairs(radius_m, output_type="ndarray")
            one, other = ids[pairs].T
            keys += [link_keys(one, other), link_keys(other, one)]
        return np.concatenate(keys)


def has_all_positions(reading: Reading) -> bool:
    """Return whether the position of every radio that is up is known."""
    located: Flags = np.isfinite(reading.positions_m[reading.ids])
    return bool(located.all())


def _lengths_m(positions_m: Floats, keys: LinkKeys) -> Floats:
    """Return the length of each link, given the radios' positions by id."""
    senders, hearers = ends_of(keys)
    return np.linalg.norm(positions_m[senders] - positions_m[hearers], axis=1)  # type: ignore[no-any-return]
