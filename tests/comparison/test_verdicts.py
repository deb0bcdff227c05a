"""The comparison as a function of trials' results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from support.results import FRAME_J, MCSP, plan, rule, steady, trial

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.comparison import compare_sides
from mrmc_controller.measuring.metrics.curves import Curve
from mrmc_controller.measuring.metrics.figures import ControlCost
from mrmc_controller.measuring.metrics.results import SetUps
from mrmc_controller.measuring.metrics.rungs import with_rule_ladder
from mrmc_controller.presenting.report.verdicts import interval_words, verdict_sentence


@given(
    st.lists(st.tuples(st.integers(0, 50), st.integers(1, 30)), min_size=1, max_size=6), st.data()
)
def test_the_curve_is_the_cheapest_mix_that_a_linear_program_finds(rungs, data):
    missed, energies = np.transpose(rungs) / [[100], [1]]
    allowed = data.draw(st.floats(missed.min(), 0.6))
    best = linprog(energies, [missed], [allowed], [np.ones(len(rungs))], [1])
    found = Curve(missed[None], energies[None]).energy_at(np.array([allowed]))
    assert found == pytest.approx([best.fun], rel=1e-4)


def test_both_sides_mix_their_rungs_to_the_target_and_skip_a_dear_one():
    ours = plan(steady(1, 12), steady(0.9, 6), steady(0.96, 20))
    theirs = rule(steady(0.92, 10), steady(1, 18))
    pair = compare_sides(ours, theirs, coverage_target=0.95)
    assert (pair.coverage, pair.baseline_coverage) == pytest.approx((0.95, 0.95))
    assert (pair.tx_energy_j, pair.baseline_tx_energy_j) == pytest.approx(
        (9 * FRAME_J, 13 * FRAME_J)
    )
    assert (pair.verdict, pair.measured_again) == ("spends less", True)


def test_exchanging_the_sides_inverts_the_ratio():
    first, second = [steady(1, 12), steady(0.9, 6)], [steady(0.99, 15), steady(0.8, 9)]
    forth = compare_sides(plan(*first), rule(*second))
    back = compare_sides(plan(*second), rule(*first))
    assert 0.9 < forth.coverage == pytest.approx(back.coverage)
    assert (1 - forth.saving) * (1 - back.saving) == pytest.approx(1)
    assert (forth.verdict, back.verdict) == ("spends less", "spends more")


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"), [(0.998, 0.9998, "covers less"), (0.9998, 0.998, "covers more")]
)
def test_ten_times_the_misses_is_not_equal_coverage(ours, theirs, verdict):
    pair = compare_sides(plan(steady(ours, 5)), rule(steady(theirs, 10)))
    assert (pair.verdict, pair.saving) == (verdict, pytest.approx(0.5))
    assert "equal coverage" not in verdict_sentence(pair)


def test_curves_that_do_not_meet_are_compared_at_their_nearest_rungs():
    pair = compare_sides(plan(steady(1, 20), steady(0.95, 8)), rule(steady(0.5, 2), steady(0.7, 4)))
    assert (pair.coverage, pair.baseline_coverage, pair.saving) == pytest.approx((0.95, 0.7, -1))
    assert pair.verdict == "covers more"


@pytest.mark.parametrize(("missed_once", "verdict"), [(0.02, "spends less"), (1, "unclear")])
def test_one_unlucky_broadcast_is_no_verdict_on_coverage(missed_once, verdict):
    coverages = np.r_[np.ones(99), 1 - missed_once]
    assert compare_sides(plan((coverages, 5)), rule(steady(1, 10))).verdict == verdict


def test_an_unclear_verdict_names_a_number_of_broadcasts_that_settles_it():
    def compared(broadcasts):
        rng = np.random.default_rng(1)
        noise = rng.normal(0, 2, (2, broadcasts))
        ours, theirs = noise - noise.mean(axis=1, keepdims=True) + [[9.8], [10]]
        return compare_sides(plan((1, ours)), rule((1, theirs)))

    unclear = compared(50)
    assert unclear.verdict == "unclear"
    assert f"About {unclear.broadcasts_to_settle:,} broadcasts or" in verdict_sentence(unclear)
    assert compared(unclear.broadcasts_to_settle).verdict == "spends less"


def test_where_the_luck_of_set_ups_leaves_it_unclear_only_seeds_settle_it():
    five = SetUps(count=5, are_blocks=True)
    lucky = np.repeat([8, 11, 9, 10.5, 9], 20)
    pair = compare_sides(plan((0.99, lucky), set_ups=five), rule(steady(0.99, 10), set_ups=five))
    assert (pair.verdict, pair.broadcasts_to_settle) == ("unclear", None)
    assert f"A sweep of about {pair.seeds_to_settle} seeds" in verdict_sentence(pair)


def test_a_single_broadcast_shows_nothing():
    pair = compare_sides(plan(steady(1, 5, broadcasts=1)), rule(steady(1, 10, broadcasts=1)))
    assert pair.verdict == "unclear"
    assert pair.saving_interval[0] < 0 < pair.saving < pair.saving_interval[1]


def cost(probes=0, reports=0, tables=0, discovery=0, first_reports=0, first_tables=0):
    """Return a cost of control, given in frames."""
    parts = probes, reports, tables, discovery, first_reports, first_tables
    return ControlCost(
        **dict(zip(ControlCost.model_fields, np.multiply(parts, FRAME_J), strict=False))
    )


@pytest.mark.parametrize(
    ("reports", "discovery", "saving", "verdict", "break_even"),
    [
        (2, 100, 1 - 10.385 / 13.1, "spends less", 10),
        (6, 100, 1 - 14.385 / 13.1, "spends more", None),
        (2, 500, 1 - 14.385 / 13.1, "spends more", 143),
    ],
)
def test_the_verdict_follows_all_energy_with_the_set_up(
    reports, discovery, saving, verdict, break_even
):
    ours = plan(steady(1, 5), control_cost=cost(1, reports, 1, discovery, 24, 14.5))
    theirs = rule(steady(1, 10), control_cost=cost(1, 1, 0, 100, 10))
    pair = compare_sides(ours, theirs)
    assert (pair.saving, *pair.saving_interval) == pytest.approx([0.5] * 3)
    assert (pair.saving_with_control, *pair.saving_with_control_interval) == pytest.approx(
        [saving] * 3
    )
    assert pair.energy_with_control_j == pytest.approx(ours.tx_energy_j + ours.control_energy_j)
    assert (pair.verdict, pair.break_even_broadcasts) == (verdict, break_even)
    assert verdict_sentence(pair).startswith(f"auto {verdict}: {abs(saving):.1%}")


def test_each_measure_gets_the_setting_that_is_cheapest_by_it():
    frugal = trial(MCSP, *steady(1, 8), control_cost=cost(reports=9))
    quiet = trial(MCSP, *steady(1, 10), control_cost=cost(reports=1))
    pair = compare_sides(plan(steady(1, 4)), with_rule_ladder([frugal, quiet], None, Experiment()))
    assert (pair.saving, pair.saving_with_control) == pytest.approx((1 - 4 / 8, 1 - 4 / 11))


def test_control_that_was_never_priced_leaves_the_verdict_open():
    pair = compare_sides(
        plan(steady(1, 5), control_cost=None), rule(steady(1, 10), control_cost=None)
    )
    assert (pair.verdict, pair.saving, pair.saving_with_control) == ("unclear", 0.5, None)
    assert "50.0% less in data frames" in verdict_sentence(pair)


def test_totals_over_different_times_are_not_compared():
    pair = compare_sides(plan(steady(1, 5), duration_s=2), rule(steady(1, 10), duration_s=8))
    assert (pair.saving, pair.total_energy_j) == (pytest.approx(0.5), None)


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((-0.04, 0.09), "4.0% more to 9.0% less"),
        ((-0.095, 0.0001), "0.0% to 9.5% more"),
        ((-0.0001, 0.095), "0.0% to 9.5% less"),
    ],
)
def test_an_interval_has_no_minus_sign_and_its_zero_takes_no_side(interval, words):
    assert interval_words(interval) == words


def test_a_rung_shows_its_setting():
    ours = plan(steady(1, 12), steady(0.9, 6))
    theirs = rule(steady(0.92, 10), steady(1, 18), min_delivery=0.5)
    assert repr(ours.targets[0]).startswith("TargetResult(coverage_target=0.9, coverage=")
    assert repr(theirs.thresholds[0]).startswith("ThresholdResult(min_delivery=0.5, coverage=")
