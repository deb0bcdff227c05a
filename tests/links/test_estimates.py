"""From reports to links, without a simulator."""

import numpy as np
import pytest
from support.reports import RADIO, after, pair

from mrmc_controller.measuring.metrics.intervals import coverage_interval
from mrmc_controller.measuring.observer.bursts import Bursts
from mrmc_controller.measuring.observer.survey import LinkEstimator
from mrmc_plugin.model.calibration import FrameCounts, length_exponent
from mrmc_plugin.model.estimation import estimate_deliveries
from mrmc_plugin.protocol.messages import NodeReport


def test_a_collision_is_no_weak_signal():
    _, collided = after(pair((0, 400), (0, 320, 0, 80)))
    _, weak = after(pair((0, 400), (0, 320, 0, 0)))
    assert collided.clear_delivery.tolist() == [1]
    for delivery in (collided.network.links.delivery, weak.clear_delivery):
        assert delivery == pytest.approx([0.8], abs=0.01)


def test_collisions_are_measured_and_never_assumed():
    assert after(pair((0, 50), (0, 50), other_traffic=True))[1].network.is_lossless
    [delivery] = after(pair((0, 50), (0, 49, 0, 1), other_traffic=True))[1].network.links.delivery
    assert delivery == pytest.approx(0.98, abs=0.001)


@pytest.mark.parametrize("persistence", [0, 0.5, 0.8])
def test_two_halves_of_a_discovery_show_whether_losses_come_in_bursts(persistence):
    rng = np.random.default_rng(1)
    arrived = rng.random((64, 400)) < 0.6
    for probe in range(1, 64):
        arrived[probe] = np.where(rng.random(400) < persistence, arrived[probe - 1], arrived[probe])
    none = np.zeros(400)
    bursts = Bursts()
    bursts.add(
        *(FrameCounts(none + 32, half.sum(axis=0), *[none] * 6) for half in np.split(arrived, 2))
    )
    assert bursts.persistence == pytest.approx(persistence, abs=0.06)


def test_a_radio_that_keeps_leaving_its_channel_is_on_probation_for_longer():
    def report(time_s, **hopping):
        radios = [RADIO, RADIO | {"channel": 2} | hopping]
        links.absorb(time_s, [NodeReport(id="a", radios=radios)])
        return links.survey().restless_radios

    links = LinkEstimator()
    assert report(0) == []
    assert [report(1, was_interrupted=True), report(2)] == [[1], []]
    assert [report(3, was_interrupted=True), report(50), report(70)] == [[1], [1], []]


@pytest.mark.parametrize(("exponent", "top"), [(1, 1), (1, 0.02), (10, 1)])
def test_short_probes_are_calibrated_against_full_frames(exponent, top):
    rng, none = np.random.default_rng(1), np.zeros(2000)
    short = rng.uniform(0, top, 2000) ** (1 / exponent)
    heard = rng.binomial(62, short), rng.binomial(2, short**exponent)
    counts = FrameCounts(none + 62, heard[0] + none, none, none + 2, heard[1] + none, *[none] * 3)
    assert length_exponent(counts) == pytest.approx(exponent, rel=0.25)


def test_signal_strength_tells_links_apart_that_all_probes_passed():
    rng = np.random.default_rng(1)
    signal_dbm = rng.uniform(-80, -60, 6000)
    truth = 1 - 10 ** (-(signal_dbm + 85) / 7)
    heard, ends = rng.binomial(30, truth).astype(float), np.arange(6000)
    arguments = heard, np.full(6000, 30.0), ends, ends + 6000
    blind, informed = (estimate_deliveries(*arguments, s)[0] for s in (None, signal_dbm))
    error = [np.abs(one - truth)[heard == 30].mean() for one in (blind, informed)]
    assert error[1] < error[0] / 3


def test_probes_that_all_fail_end_a_link():
    links, _ = after(pair((60, 0), (60, 0)))
    links.absorb(1, pair((0, 3), (0, 0)), probed=False)
    links.absorb(2, pair((16, 0), (0, 0)))
    assert links.survey().clear_delivery.tolist() == [0]


@pytest.mark.parametrize(("later_heard", "is_lossless"), [(6, True), (5, False)])
def test_a_frame_in_flight_between_two_reports_is_not_lost(later_heard, is_lossless):
    flowing = pair((9, 0), (9, 0)), pair((0, 5), (0, 4)), pair((0, 5), (0, 5))
    assert after(*flowing, probed=False, spread_s=0)[1].network.is_lossless
    ended = *flowing, pair((0, 5), (0, later_heard)), pair((0, 0), (0, 0))
    assert after(*ended, probed=False, spread_s=0)[1].network.is_lossless == is_lossless


def test_a_real_link_that_dies_is_noticed_though_each_report_has_two_frames():
    lossy, dead = pair((200, 0), (190, 0)), pair((2, 0), (0, 0))
    assert after(lossy, *[dead] * 4, spread_s=0)[1].clear_delivery.tolist() == [0]


def test_reports_that_are_far_apart_leave_more_frames_in_flight():
    readings = pair((9, 0), (9, 0)), pair((0, 40), (0, 25))
    assert after(*readings, probed=False, spread_s=0.4)[1].network.is_lossless
    assert not after(*readings, probed=False, spread_s=0)[1].network.is_lossless


@pytest.mark.parametrize("branch", [1, 20])
def test_the_interval_holds_the_true_coverage_though_nodes_are_missed_by_the_branch(branch):
    rng = np.random.default_rng(1)
    runs = 1 - rng.binomial(40 // branch, 0.05, size=(300, 100)) * branch / 40
    intervals = np.array([coverage_interval(run, ceiling=1, audience=40) for run in runs])
    assert 0.92 <= ((intervals[:, 0] <= 0.95) & (intervals[:, 1] >= 0.95)).mean() < 1
