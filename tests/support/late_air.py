"""A loopback testbed whose frames arrive late, or not at all."""

import heapq
import random
import select
import socket
import threading
import time
from collections import Counter

from mrmc_plugin.forwarding.frames import FrameType
from mrmc_plugin.testbed.sealing import unsealed
from support.testbeds import LoopbackTestbed


class LateTestbed(LoopbackTestbed):
    """Each radio sends to a port of this process, which passes the frame on to its hearers."""

    def __init__(self, folder, network, delay_s, loss):
        super().__init__(folder, network)
        self.data_frames = Counter()  # by sender
        self._delay_s, self._loss = delay_s, loss
        self._inlets = {radio: socket.socket(type=socket.SOCK_DGRAM) for radio in self.air_port}
        for inlet in self._inlets.values():
            inlet.bind(("127.0.0.1", 0))
        self._is_over = False
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def heard_on_ports(self, node, channel):
        return [self._inlets[node, channel].getsockname()[1]]

    def close(self):
        self._is_over = True
        self._thread.join(5)
        super().close()
        for inlet in self._inlets.values():
            inlet.close()

    def _carry(self):
        rng, under_way = random.Random(1), []
        radio_of = {inlet: radio for radio, inlet in self._inlets.items()}
        while not self._is_over:
            for inlet in select.select(radio_of, [], [], 0.002)[0]:
                data, radio = inlet.recv(2000), radio_of[inlet]
                self.data_frames[radio[0]] += unsealed(data, None).type == FrameType.DATA
                for port in super().heard_on_ports(*radio):
                    if rng.random() >= self._loss:
                        heapq.heappush(under_way, (time.monotonic() + self._delay_s, port, data))
            while under_way and under_way[0][0] <= time.monotonic():
                self.inject(*heapq.heappop(under_way)[1:])
