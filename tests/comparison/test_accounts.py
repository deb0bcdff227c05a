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
        ({"interval_s": 0.02, "live": {"probes": 400, "report_period_s": 0.1}}, "held its"),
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


def test_control_is_priced_by_its_bytes_and_its_hops(row):
    algorithms = ["auto", "mcsp", "flooding"]
    done = run(algorithms=algorithms, network=row, broadcasts=2)
    auto, mcsp, flooding = (one.control_cost for one in done.results)

    def message_j(entries):
        return SHORT_J + (FRAME_J - SHORT_J) * 4 * entries / (512 - 16)

    def routed_j(entries):
        return sum(hops * (message_j(count) + SHORT_J) for hops, count in enumerate(entries))

    neighbours = 1, 2, 2, 1
    entries = 2, 3, 3, 2  # the times of repair, a helper and a frame to send
    assert auto.first_reports_j == pytest.approx(routed_j(neighbours), rel=1e-3)
    assert auto.first_tables_j == pytest.approx(routed_j(entries), rel=1e-3)
    assert (mcsp.first_tables_j, flooding.once_j, auto.reports_j) == (0, 0, 0)
    assert 0 < auto.tables_j < 0.02 * 3 * FRAME_J  # the plan's bytes on three data frames
    # Four probes. Each of the six hops to the controller takes a report and a table, acknowledged.
    # Under mcsp, each node sends a HELLO to meet its neighbours, and one to tell of them.
    assert [2 * one.control_frames for one in done.results] == [4 + 6 * 4, 4 + 4, 0]
    assert 8 * 0.9 * SHORT_J < mcsp.first_reports_j < 8 * 1.1 * SHORT_J


@pytest.mark.parametrize("sleeps", [False, True])
def test_the_totals_leave_nothing_out(row, sleeps):
    done = run(algorithms=["auto", "mcsp"], network=row, broadcasts=10, sleep={"enabled": sleeps})
    for result in done.results:
        cost = result.control_cost
        assert cost.discovery_j == pytest.approx(4 * FRAME_J * bool(result.plan), rel=1e-3)
        assert 3 * FRAME_J * sleeps <= cost.clocks_j <= 3.1 * FRAME_J * sleeps  # with headers
        running_j = cost.probes_j + cost.reports_j + cost.tables_j
        once_j = cost.discovery_j + cost.first_reports_j + cost.first_tables_j + cost.clocks_j
        assert result.control_energy_j == pytest.approx(running_j + once_j / 10)
        listening_j = result.rx_energy_j + result.idle_energy_j
        listening_j += (result.sync_energy_j - cost.clocks_j) / 10
        sending_j = result.tx_energy_j + result.control_energy_j
        assert result.awake_energy_j == pytest.approx(sending_j + listening_j, rel=1e-9)
    pair = done.comparison
    assert 0 < pair.saving < 0.01  # as the frames are as many, and the rule's have a history
    assert pair.verdict == "spends more"


def test_running_control_does_not_shrink_with_the_length_of_the_run(row):
    short, long = (
        simulate(algorithms=["auto"], network=row, broadcasts=count, live={"probes": 1})["auto"]
        for count in (5, 20)
    )
    assert short.control_cost.reports_j > 0
    short_j, long_j = dict(short.control_cost), dict(long.control_cost)
    # A plan's bytes on data frames do thin out, as the first frames carry more of them.
    assert 0 < 5 * short_j.pop("tables_j") < 20 * long_j.pop("tables_j")
    assert long_j == pytest.approx(short_j)
