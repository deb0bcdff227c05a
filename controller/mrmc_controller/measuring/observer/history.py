"""Accumulates the frame counts of every link, and detects new counts that contradict them."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from mrmc_controller.measuring.observer.bursts import Bursts
from mrmc_controller.measuring.observer.reading import LinkKeys, Reading, ends_of, looked_up
from mrmc_plugin.model.arrays import Flags, Floats
from mrmc_plugin.model.calibration import FrameCounts, as_full_frames, length_exponent
from mrmc_plugin.model.estimation import estimate_deliveries

FRAMES_REMEMBERED = 500  # on each link, so that a slow drift is followed too
SURPRISING_CHANCE = 1e-5  # small, as every link is tested in every report
MAX_FRAMES_IN_FLIGHT = 2  # beyond those that the reports' skew explains: more would hide losses


class Estimates(NamedTuple):
    """The estimated delivery ratio of each link, leaving collisions aside.

    `evidence` is the number of frames that each estimate is as good as.
    """

    keys: LinkKeys
    delivery: Floats
    evidence: Floats


class LinkHistory:
    """The frames counted on each link, and the deliveries that they imply.

    Every frame counts, probe or not. If probes contradict a link's estimate, the link has changed,
    and its past is forgotten.
    """

    def __init__(self) -> None:
        self.keys: LinkKeys = np.zeros(0, dtype=np.int64)
        self._counts = np.zeros((len(FrameCounts._fields), 0))
        self._in_flight = np.zeros(0)
        self._lost_in_a_row = np.zeros(0)
        self._frames_sent = np.zeros(0)  # by radio, since it came up
        self._estimates = Estimates(self.keys, np.zeros(0), np.zeros(0))
        self.exponent = 1.0
        self.bursts = Bursts()

    def counts(self, keys: LinkKeys) -> FrameCounts:
        """Return the accumulated counts of the links `keys`, with zeros for unknown links."""
        return FrameCounts(*looked_up(self.keys, self._counts, keys))

    def add(self, reading: Reading, was_up: Flags, *, probed: bool, skew: float | None) -> None:
        """Add a reading's counts.

        Only radios that were up throughout count, as `was_up` gives them by id. If the reports have
        no common instant, `skew` is the share of the period by which they differ.
        """
        is_discovery = probed and not len(self._estimates.keys)
        keys = np.union1d(self.keys, reading.keys)
        keys = keys[reading.joins_radios_up(keys)]
        senders, hearers = ends_of(keys)
        self._frames_sent = np.pad(self._frames_sent, (0, len(was_up) - len(self._frames_sent)))
        self._frames_sent *= was_up
        is_new = ~np.isin(keys, self.keys, assume_unique=True)
        is_counted = was_up[senders] & was_up[hearers]
        old = looked_up(self.keys, self._counts, keys) * is_counted
        # A link that shows up late has missed all that its radios sent while both were up.
        old[0, is_new] = np.minimum(self._frames_sent[senders], self._frames_sent[hearers])[is_new]
        self._lost_in_a_row = looked_up(self.keys, self._lost_in_a_row, keys) * is_counted
        self._in_flight = looked_up(self.keys, self._in_flight, keys) * is_counted
        self.keys = keys

        new = FrameCounts(*np.array(reading.counts(keys)) * is_counted)
        if skew is not None:
            # Probes are never in flight, as a report is asked for once they have left.
            new = self._without_frames_in_flight(new, skew)
            # A real link may die while each report has too few frames to show it.
            self._lost_in_a_row = (self._lost_in_a_row + new.clear) * (new.heard == 0)
        surprising = self._surprises(new)
        if is_discovery:
            self.bursts.add(FrameCounts(*old), new)
        room = np.maximum(FRAMES_REMEMBERED - new.clear, 0)
        weight = np.minimum(1, room / np.maximum(old[0] + old[3], 1e-9))
        self._counts = old * weight * ~(probed & surprising) + new
        self._frames_sent = (self._frames_sent + reading.frames_sent * was_up) * reading.is_up

    def estimate(self, reading: Reading) -> Estimates:
        """Return each link's estimate from the counts so far."""
        counts = FrameCounts(*self._counts)
        senders, hearers = ends_of(self.keys)
        self.exponent = length_exponent(counts)
        heard, sent = as_full_frames(counts, self.exponent, self.bursts.dispersion)
        delivery, evidence = estimate_deliveries(
            heard, sent, reading.node_of[senders], reading.node_of[hearers], counts.mean_signal_dbm
        )
        self._estimates = Estimates(self.keys, delivery, evidence)
        return self._estimates

    def _surprises(self, new: FrameCounts) -> Flags:
        """Flag the links with far fewer or far more arrivals than their estimate allows."""
        known, delivery, evidence = self._estimates
        was_exact = len(known) and np.isinf(evidence).all()
        expected = looked_up(known, delivery, self.keys)
        slack = 1 / (1 + looked_up(known, evidence, self.keys, np.inf if was_exact else 0))
        lowest = expected * (1 - slack)
        highest = (lowest + slack) ** (1 / self.exponent)
        heard = new.heard
        lost = np.maximum(new.clear - new.heard, self._lost_in_a_row)
        batch = np.clip(new.short_clear, 1, self.bursts.dispersion)
        heard, lost = heard / batch, lost / batch
        too_few = (lost > 0) & (betainc(lost, heard + 1, 1 - lowest) < SURPRISING_CHANCE)
        too_many = (heard > 0) & (betainc(heard, lost + 1, highest) < SURPRISING_CHANCE)
        return too_few | too_many  # type: ignore[no-any-return]

    def _without_frames_in_flight(self, new: FrameCounts, skew: float) -> FrameCounts:
        """Return `new` without the sent frames that may yet be reported as heard.

        A frame may be in one end's report and in the other end's next report. Only the frames
        beyond that allowance count as lost.
        """
        flowing = np.maximum(new.full_sent, new.full_heard)
        max_in_flight = np.minimum(flowing, np.floor(skew * flowing) + MAX_FRAMES_IN_FLIGHT)
        unmatched = self._in_flight + new.full_sent - new.full_heard
        self._in_flight = unmatched.clip(-max_in_flight, max_in_flight)
        return new._replace(full_sent=new.full_heard + np.maximum(unmatched - max_in_flight, 0))
