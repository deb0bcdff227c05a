"""Makes the links of an emulated testbed lose their frames in bursts."""

import heapq
import random
import threading
import time

from benchmarks.faults.namespaces import run_in
from mrmc_controller.service.emulation import EmulatedTestbed
from mrmc_plugin import Network

RULES = """
table bridge bursts {
    set faded { type ifname . ifname; flags timeout; }
    chain forward { type filter hook forward priority -1; iifname . oifname @faded drop; }
}
"""


class Bursts:
    """Each direction of each link is dead for `burst_s` at a time, and for `share` of all time."""

    def __init__(
        self, testbed: EmulatedTestbed, network: Network, share: float, burst_s: float, seed: int
    ) -> None:
        self._air = testbed.air
        self._burst_s = burst_s
        self._mean_pause_s = burst_s * (1 - share) / share
        self._random = random.Random(seed)
        self._links = [
            f'"{testbed.ports[sender, channel]}" . "{testbed.ports[hearer, channel]}"'
            for sender, hearer, channel, _ in network.listed_links()
        ]
        self._is_over = threading.Event()
        run_in(self._air, "nft -f -", RULES)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self) -> None:
        self._is_over.set()
        self._thread.join(10)

    def _run(self) -> None:
        starts = sorted((time.monotonic() + self._pause_s(), link) for link in self._links)
        while not self._is_over.wait(starts[0][0] - time.monotonic()):
            start_s, link = starts[0]
            element = f"{link} timeout {round(1000 * self._burst_s)}ms"
            run_in(self._air, "nft -f -", f"add element bridge bursts faded {{ {element} }}")
            heapq.heapreplace(starts, (start_s + self._burst_s + self._pause_s(), link))

    def _pause_s(self) -> float:
        return self._random.expovariate(1 / self._mean_pause_s)
