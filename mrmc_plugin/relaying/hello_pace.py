"""Times one node's HELLOs by Trickle (RFC 6206), so that they thin out in a steady network.

The interval doubles with each HELLO that has no news, and news resets it. No HELLO is suppressed,
as no other node could send it. So there is no need to listen first, and each interval starts with
the last HELLO, which can then say when the next is due.
"""

from collections.abc import Callable

from mrmc_plugin.hosting.interface import Node, Timer

DOUBLINGS = 2  # more would save little, and leave a dead neighbour unnoticed for longer


class HelloPace:
    """Calls `greet` when a HELLO is due, and earlier to ask whether there is news.

    `greet(is_due)` sends one if it is due or has news, and calls `plan_next` as it does.
    """

    def __init__(
        self,
        node: Node,
        greet: Callable[[bool], None],
        shortest_s: float,
        opening_s: float,
        doublings: int,
    ) -> None:
        """Start with a HELLO soon. `opening_s` is the interval among nodes that have just met."""
        self._node = node
        self._greet = greet
        self._shortest_s = shortest_s
        self._longest_s = shortest_s * 2**doublings
        self._opening_s = min(opening_s, shortest_s)
        self._interval_s = self._opening_s
        self._sent_s = node.now_s
        self._due_s = node.now_s + node.random.uniform(0, self._opening_s / 2)
        self._due = node.after(self._due_s - node.now_s, lambda: greet(True))
        self._early: Timer | None = None
        self._early_s = self._due_s

    def plan_next(self, *, has_news: bool, is_opening: bool) -> float:
        """Take note of a HELLO that is being sent, and return the time to the next."""
        doubled_s = min(max(2 * self._interval_s, self._shortest_s), self._longest_s)
        self._interval_s = (
            self._opening_s if is_opening else self._shortest_s if has_news else doubled_s
        )
        gap_s = self._drawn_s(self._interval_s)
        self._sent_s = self._node.now_s
        self._early_s = self._due_s = self._sent_s + gap_s
        for timer in filter(None, (self._due, self._early)):
            timer.cancel()
        self._due = self._node.after(gap_s, lambda: self._greet(True))
        return gap_s

    def reset(self, *, is_urgent: bool) -> None:
        """Look for news once the shortest interval has passed since the last HELLO."""
        interval_s = self._opening_s if is_urgent else self._shortest_s
        now_s = self._node.now_s
        if self._early_s <= max(self._sent_s + interval_s, now_s + self._opening_s):
            return
        # Many neighbours learn the same news at once, and must not all speak then.
        spread_s = self._opening_s * self._node.random.random()
        self._early_s = max(self._sent_s + self._drawn_s(interval_s), now_s + spread_s)
        if self._early:
            self._early.cancel()
        self._early = self._node.after(self._early_s - now_s, self._look)

    def _look(self) -> None:
        self._early_s = self._due_s
        self._greet(False)

    def _drawn_s(self, interval_s: float) -> float:
        return self._node.random.uniform(interval_s / 2, interval_s)
