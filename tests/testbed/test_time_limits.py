"""How soon coverage is whole after a failure, with the default settings, on a stepped clock."""

import os
import select
from contextlib import closing

import pytest
from support.networks import drawn
from support.stepped import SteppedTestbed

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.testbed.kernel_queue import KernelQueue
from mrmc_plugin.testbed.sealing import unsealed
from mrmc_plugin.testbed.store import read_tables, table_path

DIAMOND = drawn("s>ab a>sz b>sz z>ab")
INTERVAL_S = 0.125  # a flood crosses the diamond within that
# docs/operating.md states its limits in these.
PERIOD_S, REPLY_LIMIT_S, LEASE_S = 1, 5, 30


class Diamond(SteppedTestbed):
    def relays(self):
        """Return those of a and b whose newest table has them relay."""
        held = {v: read_tables(table_path(self.folder / "state", v)).tables for v in "ab"}
        return {v for v in held if max(held[v], key=lambda table: table.version).forward}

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
def diamond(tmp_path):
    """Its plan has been in force for so long that the controller leaves out reports."""
    with closing(Diamond(tmp_path, DIAMOND)) as testbed:
        testbed.start_controller(Experiment(source="s"))
        testbed.start_agents()
        testbed.clock.wait(5)
        assert testbed.outage_s(15) == 0
        yield testbed


def test_the_plan_goes_round_a_relay_within_a_second_of_its_connection_closing(diamond):
    [relay] = diamond.relays()
    diamond.kill(relay)
    assert 0 < diamond.outage_s(5, but=relay) <= 1


def test_the_plan_goes_round_a_silent_relay_after_a_period_and_the_reply_limit(diamond):
    [relay] = diamond.relays()
    diamond.freeze(relay)
    assert REPLY_LIMIT_S <= diamond.outage_s(12, but=relay) <= PERIOD_S + REPLY_LIMIT_S


def test_the_only_way_to_a_node_is_used_within_two_periods_of_its_restart(diamond):
    [relay] = diamond.relays()
    [spare] = {"a", "b"} - {relay}
    diamond.kill(relay)
    diamond.kill(spare)
    assert diamond.outage_s(5, but=relay) == 5
    diamond.start_agents(spare)
    assert diamond.outage_s(5, but=relay) <= 2 * PERIOD_S


def test_a_partition_heals_within_two_periods(diamond, monkeypatch):
    def send_within_the_part(queue, data, destinations, on_left, really=KernelQueue.send):
        is_from_z = unsealed(data, None).sender == "z"
        others = [one for one in destinations if one[1] != diamond.air_port["z", 1]]
        really(queue, data, [] if is_from_z else others, on_left)

    with monkeypatch.context() as partition:
        partition.setattr(KernelQueue, "send", send_within_the_part)
        assert diamond.outage_s(5) == 5
        assert not diamond.relays()
    assert diamond.outage_s(40) <= 2 * PERIOD_S


def test_without_a_controller_a_dead_relay_is_flooded_around_as_the_lease_ends(diamond):
    [relay] = diamond.relays()
    diamond.freeze("serve")
    diamond.kill(relay)
    outage_s = diamond.outage_s(LEASE_S + 5, but=relay)
    assert outage_s == pytest.approx(LEASE_S, abs=0.5)  # it was last renewed up to 0.5 s before
