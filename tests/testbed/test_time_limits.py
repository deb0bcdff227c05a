"""What survives a failure, and how soon coverage is whole again, on a stepped clock."""

import os
import select
from contextlib import closing, contextmanager

import pytest
from support.networks import drawn
from support.stepped import SteppedTestbed

from mrmc_controller.control.terms import REAL_ROUNDS
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.testbed.kernel_queue import KernelQueue
from mrmc_plugin.testbed.sealing import unsealed
from mrmc_plugin.testbed.store import read_tables, table_path

DIAMOND = drawn("s>ab a>sz b>sz z>ab")
INTERVAL_S = 0.125  # a flood crosses the diamond within that
# docs/operating.md states its limits in these.
PERIOD_S, REPLY_LIMIT_S, LEASE_S = 1, 5, 30


class Diamond(SteppedTestbed):
    def stored(self, node):
        """Return a node's newest table on its disk."""
        return read_tables(table_path(self.folder / "state", node)).tables[-1]

    def relays(self):
        """Return those of a and b whose newest table has them relay."""
        return {node for node in "ab" if self.stored(node).forward}

    @contextmanager
    def without_links_to_z(self):
        def send_within_the_part(queue, data, destinations, on_left, really=KernelQueue.send):
            is_from_z = unsealed(data, None).sender == "z"
            others = [one for one in destinations if one[1] != self.air_port["z", 1]]
            really(queue, data, [] if is_from_z else others, on_left)

        with pytest.MonkeyPatch.context() as partition:
            partition.setattr(KernelQueue, "send", send_within_the_part)
            yield

    def outage_s(self, watched_s, but=None):
        """Broadcast for a while, and return from how many seconds on all nodes were reached."""
        inboxes = [self.inbox[node] for node in "abz" if node != but]
        outage_s = 0
        for number in range(round(watched_s / INTERVAL_S)):
            self.inject(self.send_port["s"], payload := os.urandom(8))
            self.clock.wait(INTERVAL_S)
            if any(payload not in drained(inbox) for inbox in inboxes):
                outage_s = (number + 1) * INTERVAL_S
        return outage_s


def drained(inbox):
    """Yield the datagrams that wait in a socket."""
    while select.select([inbox], [], [], 0)[0]:
        yield inbox.recv(2000)


@pytest.fixture
def diamond(tmp_path, request):
    """Its plan has been in force for a while."""
    with closing(Diamond(tmp_path, DIAMOND)) as testbed:
        testbed.start_controller(Experiment(source="s", live=getattr(request, "param", {})))
        testbed.start_agents()
        testbed.clock.wait(5)
        assert testbed.outage_s(2) == 0
        yield testbed


def test_the_plan_goes_round_a_relay_within_a_second_of_its_connection_closing(diamond):
    [relay] = diamond.relays()
    diamond.kill(relay)
    diamond.clock.wait(1)
    assert diamond.relays() == {"a", "b"}
    assert diamond.outage_s(2, but=relay) == 0


def test_the_plan_goes_round_a_silent_relay_after_a_period_and_the_reply_limit(diamond):
    [relay] = diamond.relays()
    diamond.freeze(relay)
    assert 0 < diamond.outage_s(12, but=relay) <= PERIOD_S + REPLY_LIMIT_S
    assert diamond.relays() == {"a", "b"}


def test_the_only_way_to_a_node_is_used_within_two_periods_of_its_restart(diamond):
    [relay] = diamond.relays()
    [spare] = {"a", "b"} - {relay}
    diamond.kill(relay)
    diamond.kill(spare)
    assert diamond.outage_s(5, but=relay) == 5
    diamond.start_agents(spare)
    assert diamond.outage_s(5, but=relay) <= 2 * PERIOD_S


@pytest.mark.parametrize("diamond", [{}, {"sweep_period_s": 1}], indirect=True)
def test_a_node_whose_links_drop_for_seconds_is_repaired_whatever_is_planned_meanwhile(diamond):
    sent = [b"%d" % number for number in range(48)]

    def broadcast(payloads):
        for payload in payloads:
            diamond.inject(diamond.send_port["s"], payload)
            diamond.clock.wait(INTERVAL_S)

    with diamond.without_links_to_z():
        broadcast(sent[:32])
    assert not list(drained(diamond.inbox["z"]))
    broadcast(sent[32:])
    assert sorted(drained(diamond.inbox["z"]), key=int) == sent
    assert diamond.outage_s(5) == 0


def test_a_node_that_loses_its_cable_takes_part_in_the_next_plan_over_the_air(diamond):
    [relay] = diamond.relays()
    [spare] = {"a", "b"} - {relay}
    diamond.unplug(spare)
    diamond.kill(relay)
    assert diamond.outage_s(5, but=relay) <= 2 * PERIOD_S
    assert diamond.stored(spare).forward


def test_a_new_controller_and_a_restarted_agent_take_up_the_plan_in_force(diamond):
    def duties():
        return [(table.version, table.forward) for table in map(diamond.stored, DIAMOND.nodes)]

    before = duties()
    [relay] = diamond.relays()
    diamond.kill(relay)
    diamond.start_agents(relay)
    assert diamond.outage_s(3) == 0
    assert diamond.dry_run(Experiment()) == {"s": None}
    diamond.start_controller(Experiment())
    assert diamond.outage_s(LEASE_S + 2) == 0
    assert duties() == before


def test_no_control_crosses_the_air_between_two_surveys(diamond):
    before = diamond.control_frames()
    assert diamond.outage_s(20) == 0
    assert diamond.control_frames() == before
    diamond.clock.wait(10)
    assert diamond.control_frames() == before + len(DIAMOND.nodes) * REAL_ROUNDS


def test_without_a_controller_a_dead_relay_is_flooded_around_as_the_lease_ends(diamond):
    [relay] = diamond.relays()
    diamond.freeze("serve")
    diamond.kill(relay)
    outage_s = diamond.outage_s(LEASE_S + 5, but=relay)
    assert outage_s == pytest.approx(LEASE_S, abs=0.5)  # it was last renewed up to 0.5 s before
