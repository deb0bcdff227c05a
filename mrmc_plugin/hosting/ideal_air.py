"""Runs a protocol for one broadcast in this process, on links that lose nothing."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial

from mrmc_plugin.forwarding.frames import DATA, Frame
from mrmc_plugin.forwarding.payloads import random_payload
from mrmc_plugin.hosting.guard import Guard
from mrmc_plugin.hosting.host import Host, Hosted

FRAME_S = 1e-4  # so short that copies seldom cross, yet a loop among nodes lets time pass
HORIZON_S = 10.0  # for which it runs on after the last node was reached, as a run's deadline allows
PAYLOAD_BYTES = 488  # as in a run's default frame
CALLBACK_LIMIT_S = 4.0  # as in a run

RadioLinks = tuple[str, int, float, Sequence[str]]  # a node, a channel, its cost and its hearers


class IdealAir:
    """A platform with no losses and no collisions. A node's address is its number."""

    longest_frame_bytes = 2**16 - 1

    def __init__(self, hosted: Hosted, radios: Iterable[RadioLinks]) -> None:
        self._addresses = {name: str(number) for number, name in enumerate(hosted.names)}
        self._costs: dict[str, dict[int, float]] = {one: {} for one in self._addresses.values()}
        self._hearers: dict[tuple[str, int], list[str]] = {}
        for name, channel, cost, hearers in radios:
            self._costs[self._addresses[name]][channel] = cost
            self._hearers[self._addresses[name], channel] = [self._addresses[v] for v in hearers]
        self._now_s = 0.0
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._broadcast = Frame()
        self._reached: set[str] = set()
        self._end_s = 0.0
        self._sent: list[tuple[int, int]] = []
        self._host = Host(hosted, self, self._addresses)

    def broadcast(
        self, source: str, settle_s: float, keep_time: Callable[[], None]
    ) -> list[tuple[int, int]]:
        """Return the node's number and the channel of each data frame. `keep_time` may raise."""
        address = self._addresses[source]
        payload = random_payload(self._host.hosted.seed, address, 0, PAYLOAD_BYTES)
        self._broadcast = Frame(sender=address, source=address, payload=payload)
        self._at(settle_s, partial(self._host.offer, address, self._broadcast, None))
        self._end_s = settle_s + HORIZON_S
        with closing(Guard(lambda: self._host.call_under_way, CALLBACK_LIMIT_S, may_wait=True)):
            for node in self._costs:
                self._host.start(node)
            while self._agenda and self._agenda[0][0] <= self._end_s:
                keep_time()
                self._now_s, _, action = heapq.heappop(self._agenda)
                action()
        return self._sent

    def _at(self, delay_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self._now_s + delay_s, next(self._order), action))

    def _arrive(self, frame: Frame) -> None:
        for hearer in self._hearers[frame.sender, frame.channel]:
            if frame.type is DATA and hearer not in self._reached:
                self._reached.add(hearer)
                self._end_s = self._now_s + HORIZON_S
            self._host.offer(hearer, frame, None)

    # The platform, which platform.py documents.

    def now_s(self) -> float:
        return self._now_s

    def channels(self, node: str) -> tuple[int, ...]:
        return tuple(self._costs[node])

    def cost(self, node: str, channel: int) -> float:
        return self._costs[node][channel]

    def battery_j(self, node: str) -> None:
        return None

    def send(self, frame: Frame) -> None:
        if frame.type is DATA:
            self._sent.append((int(frame.sender), frame.channel))
        self._at(FRAME_S, partial(self._arrive, frame))

    def start_timer(self, node: str, delay_s: float, timer: int) -> None:
        self._at(delay_s, partial(self._host.fire, timer))

    def set_busy(self, node: str, is_busy: bool) -> None:
        pass

    def rebuild(self, node: str, source: str, sequence: int, payload: bytes) -> Frame | None:
        sent = self._broadcast
        return sent if (sent.broadcast, sent.payload) == ((source, sequence), payload) else None
