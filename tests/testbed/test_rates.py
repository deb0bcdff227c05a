"""A Linux agent's rates. tests/wifi checks them on the air."""

import errno
from contextlib import closing

from support.commands import mrmc_json
from support.networks import drawn
from support.testbeds import BRISK, LoopbackTestbed, await_plan

from mrmc_plugin.testbed.discovery import discover
from mrmc_plugin.testbed.interfaces import Interface, Wifi
from mrmc_plugin.testbed.rate_setter import RateSetter
from mrmc_plugin.testbed.settings import AgentSettings

MESH = Interface("mesh0", 7, wifi=Wifi(0, "mesh", 5180))


class Driver:
    def __init__(self, *rates_mbps):
        self.rates_mbps = rates_mbps
        self.rate_mbps = None

    def set_broadcast_rate(self, ifindex, rate_mbps):
        assert ifindex == 7
        if rate_mbps not in self.rates_mbps:
            raise OSError(errno.EINVAL, "Invalid argument")
        self.rate_mbps = rate_mbps


def applied(setter, wanted_mbps):
    setter.wanted = {36: wanted_mbps} if wanted_mbps else {}
    setup, advice = setter.apply(discover(AgentSettings(), [MESH]).radios[36])
    return setup.rate_mbps, setup.rate_origin, advice


def test_a_rate_is_set_again_after_a_rejoin_and_undone_when_it_is_no_longer_wanted():
    driver = Driver(6, 24)
    setter = RateSetter(driver)
    assert (applied(setter, None), driver.rate_mbps) == ((6, "assumed", None), None)
    assert applied(setter, 24) == (24, "set", None)
    driver.rate_mbps = None
    assert (applied(setter, 24), driver.rate_mbps) == ((24, "set", None), 24)
    assert applied(setter, 11)[:2] == (24, "set")
    assert (applied(setter, None), driver.rate_mbps) == ((6, "assumed", None), 6)


def test_a_rate_that_the_driver_refuses_is_not_reported_and_its_command_is():
    rate_mbps, _, advice = applied(RateSetter(Driver()), 24)
    assert rate_mbps == 6
    assert "Run: iw dev mesh0 set mcast_rate 24" in advice


def test_agents_that_cannot_change_are_planned_at_their_rates(earlier_release, tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn("s>ab a>sz b>sz z>ab"))) as diamond:
        diamond.start_agents("s", "b", "z", extra="rate_mbps = 6")
        diamond.start_earlier_agents(earlier_release, "a", extra="rate_mbps = 12")
        diamond.serve("--source", "s", settings=BRISK + "\n[plan]\nrates_mbps = [6, 54]")
        status = await_plan(diamond.address, "s", 4)
        sent = mrmc_json("send", "x", "--source", "s", "--controller", diamond.address)
        assert sent["coverage"] == 1
        assert {node.id for node in status.nodes if node.tables[0].forward} == {"s", "a"}
        assert not any("refused" in diamond.log(name).lower() for name in (*"sabz", "serve"))
