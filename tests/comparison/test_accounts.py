"""What is counted, for which broadcast, and for how long."""

import pytest
from support.commands import saved, simulate
from support.energy import AIRTIME_S, FRAME_J, TRANSMIT_W
from support.networks import in_a_row

from mrmc_controller import Session, run
from mrmc_controller.measuring.trials import readings

SHORT_J = (AIRTIME_S - 496 * 8 / 6e6) * TRANSMIT_W  # a data frame less all but 16 of its bytes
CROWDED = {"interval_s": 0.01, "broadcasts": 60, "network": {"nodes": 30}}


@pytest.fixture
def row(tmp_path):
    return {"file": saved(tmp_path / "row.json", in_a_row(*[[1]] * 4))}


def test_totals_cover_equal_times_however_long_a_side_takes():
    done = run(algorithms=["auto", "mcsp"], **CROWDED)
    for result in done.results:
        assert [one.time_s for one in result.broadcasts] == pytest.approx(
            [0.01 * number for number in range(60)]
        )
        assert result.duration_s == pytest.approx(0.6)
        assert result.radio_on_s == pytest.approx(done.radios * 0.01)
        assert sum(one.tx_energy_j for one in result.by_radio) == pytest.approx(result.tx_energy_j)
    auto, mcsp = done.results
    assert mcsp.latency_s > 10 * 0.01
    assert 0.95 < auto.total_energy_j / mcsp.total_energy_j < 1
    assert auto.overload is None


def test_reading_the_counters_changes_no_figure(monkeypatch):
    settings = CROWDED | {"algorithms": ["mcsp"], "deadline_s": 0.2}
    seldom = simulate(**settings)["mcsp"]
    with Session(**settings) as session:  # it asks for no report at all
        session.use("mcsp")
        never = session.broadcast(60)
    monkeypatch.setattr(readings, "BROADCASTS_PER_READING", 0)
    always = simulate(**settings)["mcsp"]
    assert seldom.late_deliveries > 0
    for figure in ("coverage", "transmissions", "forward_nodes", "tx_energy_j", "latency_p99_s"):
        assert getattr(always, figure) == pytest.approx(getattr(seldom, figure), rel=1e-9)
        assert getattr(never, figure) == pytest.approx(getattr(seldom, figure), rel=1e-9)


def test_a_late_delivery_is_a_miss_and_its_frame_is_still_paid_for(row):
    settings = {"algorithms": ["mcsp"], "network": row, "broadcasts": 20}
    patient, hasty = (run(**settings, deadline_s=limit_s) for limit_s in (None, 0.001))
    [in_time], [late] = patient.results, hasty.results
    assert (patient.deadline_s, hasty.deadline_s) == (10, 0.001)
    assert (in_time.coverage, in_time.late_deliveries) == (1, 0)
    assert (late.coverage, late.late_deliveries) == pytest.approx((1 / 3, 2))
    assert (late.tx_energy_j, late.transmissions) == (in_time.tx_energy_j, 3)
    assert (late.misses, late.latency_s) == ({"late": 40}, pytest.approx(in_time.latency_s))
    assert "40 deliveries came after the deadline_s of 0.001" in " ".join(late.notes)


def test_the_percentile_is_of_every_first_reception(row):
    auto = simulate(algorithms=["auto"], network=row, broadcasts=1)["auto"]
    log = auto.first_broadcast
    _, second_s, third_s = (first.time_s - log.started_s for first in log.received)
    assert auto.latency_p99_s == pytest.approx(second_s + 0.98 * (third_s - second_s))


@pytest.mark.parametrize(
    ("settings", "sign"),
    [
        ({"interval_s": 0.001, "radio": {"frame_bytes": 1000}}, "the wait in its queues grew"),
        ({"interval_s": 0.001, "radio": {"frame_bytes": 2296}, "broadcasts": 400}, "in a queue"),
    ],
)
def test_a_side_that_cannot_carry_the_load_says_so(tmp_path, settings, sign):
    network = {"file": saved(tmp_path / "pair.json", in_a_row([1], [1]))}
    auto = simulate(algorithms=["auto"], network=network, **settings)["auto"]
    assert sign in auto.overload
    assert any(note.startswith("auto could not carry the load") for note in auto.notes)


def test_broadcasts_that_run_into_each_other_are_named_as_too_many(row):
    def overload(interval_s):
        [plan] = run(algorithms=["frozen"], network=row, interval_s=interval_s).results
        return plan.overload

    assert "its broadcasts overlap" in overload(0.002)
    assert overload(0.005) is None


def test_control_is_counted_in_frames_bytes_and_joules(row):
    done = run(algorithms=["auto", "mcsp", "flooding"], network=row, broadcasts=2)
    auto, mcsp, flooding = done.results
    assert (flooding.control_frames, flooding.control_energy_j) == (0, 0)
    assert 0 < auto.control_cost.reports_j < 0.02 * 3 * FRAME_J  # its bytes on three data frames
    # Four HELLOs, a parcel and its receipt on each of three hops, and three carriers of the plan.
    assert 2 * auto.control_frames == 4 + 3 * 2 + 3
    # Under mcsp, each node sends a HELLO to meet its neighbours, and one to tell of them.
    assert 2 * mcsp.control_frames == 4 + 4
    byte_j = (FRAME_J - SHORT_J) / (512 - 16)
    for one in (auto, mcsp):
        beyond_short_bytes = one.control_bytes - 16 * one.control_frames
        expected_j = one.control_frames * SHORT_J + beyond_short_bytes * byte_j
        assert one.control_energy_j == pytest.approx(expected_j, rel=0.03)


@pytest.mark.parametrize("sleeps", [False, True])
def test_the_totals_leave_nothing_out(row, sleeps):
    done = run(algorithms=["auto", "mcsp"], network=row, broadcasts=10, sleep={"enabled": sleeps})
    for result in done.results:
        cost = result.control_cost
        assert cost.first_reports_j > 0
        assert 3 * FRAME_J * sleeps <= cost.clocks_j <= 3.1 * FRAME_J * sleeps  # with headers
        once_j = cost.first_reports_j + cost.clocks_j
        assert result.control_energy_j == pytest.approx(cost.reports_j + once_j / 10)
        listening_j = result.rx_energy_j + result.idle_energy_j
        listening_j += (result.sync_energy_j - cost.clocks_j) / 10
        sending_j = result.tx_energy_j + result.control_energy_j
        assert result.awake_energy_j == pytest.approx(sending_j + listening_j, rel=1e-9)
    pair = done.comparison
    assert 0 < pair.saving < 0.01  # as the frames are as many, and the rule's have a history
    assert pair.verdict == "spends more"


def test_a_steady_network_needs_no_control_frame_after_its_set_up(row):
    short, long = (
        simulate(algorithms=["auto"], network=row, broadcasts=count)["auto"] for count in (5, 50)
    )
    assert 50 * long.control_frames == pytest.approx(5 * short.control_frames)
    assert long.control_cost.once_j == pytest.approx(short.control_cost.once_j)
