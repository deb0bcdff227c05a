"""Sets the rate of each radio's broadcasts in its driver, or says how to do that by hand."""

from collections.abc import Mapping

from mrmc_plugin.testbed.discovery import RadioSetup
from mrmc_plugin.testbed.interfaces import Kernel


class RateSetter:
    """Keeps radios at the rates that are `wanted`, by channel, and the others at their own.

    Linux forgets a rate when the interface rejoins its network, and never tells it. So the rate is
    set again whenever the interfaces are read.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.wanted: Mapping[int, float] = {}
        self._kernel = kernel
        self._last_set_mbps: dict[int, float] = {}  # by channel

    def apply(self, setup: RadioSetup) -> tuple[RadioSetup, str | None]:
        """Return a radio's setup with its rate in use, and advice if that is not the one wanted."""
        wanted_mbps = self.wanted.get(setup.channel)
        interface = setup.interface
        has_been_set = setup.channel in self._last_set_mbps
        if not (interface and interface.wifi and (wanted_mbps or has_been_set)):
            return setup, None
        try:
            self._kernel.set_broadcast_rate(interface.ifindex, wanted_mbps or setup.rate_mbps)
        except OSError as error:
            setup = self._as_last_set(setup)
            if wanted_mbps in (None, setup.rate_mbps):
                return setup, None
            return setup, (
                f"The controller would have {interface.name} send at {wanted_mbps:g} Mb/s, which "
                f"the agent cannot set: {error.strerror or error}. Run: iw dev {interface.name} "
                f"set mcast_rate {wanted_mbps:g}, and give that as rate_mbps in the agent's file."
            )
        if wanted_mbps:
            self._last_set_mbps[setup.channel] = wanted_mbps
        else:
            del self._last_set_mbps[setup.channel]
        return self._as_last_set(setup), None

    def _as_last_set(self, setup: RadioSetup) -> RadioSetup:
        rate_mbps = self._last_set_mbps.get(setup.channel)
        return setup._replace(rate_mbps=rate_mbps, rate_origin="set") if rate_mbps else setup
