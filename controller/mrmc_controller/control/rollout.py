"""Numbers each source's orders, and sends each until the source says that it is in force."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from operator import attrgetter

from mrmc_controller.control.carriers import carriers_of
from mrmc_controller.control.plan_orders import changed_nodes
from mrmc_controller.control.planning import SourcePlan
from mrmc_plugin.control.layout import packed
from mrmc_plugin.control.messages import LONGEST_BYTES
from mrmc_plugin.control.naming import Naming
from mrmc_plugin.control.orders import Dispatch, PlanOrder

MOST_ATTEMPTS = 4  # after which the next survey must find a better way to the source
SLOTS_FOR_A_WORD = 500  # from the source, which may take many tries on each hop


@dataclass
class Rollout:
    """One order on its way to its source."""

    order: PlanOrder
    planned: SourcePlan
    changed: int  # nodes
    first_attempt: int = 0  # the number that it carries
    attempts: int = 0
    due_s: float = -math.inf  # of the next attempt

    def dispatch(
        self,
        naming: Naming,
        gateways: Collection[str],
        now_s: float,
        switch_s: float,
        late_s: float,
    ) -> tuple[Dispatch, float]:
        """Make an attempt. Return what to give the gateways, and for how long it takes the air."""
        links = self.planned.links
        attempt = self.first_attempt + self.attempts
        dispatch = Dispatch(self.order, 1, carriers_of(links.heard, gateways), 1, attempt)
        size = len(packed(Dispatch, dispatch, naming))
        parts = math.ceil(size / LONGEST_BYTES)
        turn_s = parts * links.slot_s + 8e-6 * size / links.rates_mbps.min(initial=1e3) + late_s
        lasts_s = len(dispatch.carriers) * turn_s
        self.attempts += 1
        self.due_s = now_s + lasts_s + switch_s + SLOTS_FOR_A_WORD * (links.slot_s + late_s)
        return dispatch._replace(turn_s=turn_s, switch_s=switch_s), lasts_s


class Rollouts:
    """Keeps the `orders` that were last sent, and those that are `pending`, by source."""

    def __init__(self) -> None:
        self.orders: dict[str, PlanOrder] = {}
        self.pending: dict[str, Rollout] = {}  # until their sources confirm them
        self._versions: dict[str, int] = defaultdict(int)  # the highest that is known
        self._unsent: set[str] = set()  # the sources whose orders some node may lack

    @property
    def next_due(self) -> Rollout | None:
        return min(self.pending.values(), key=attrgetter("due_s"), default=None)

    def offer(self, order: PlanOrder, planned: SourcePlan, repeat_attempt: int) -> bool:
        """Roll out an order if nodes need it, and return whether it changes any node's part.

        Nodes ignore bytes that they have carried, even those of an earlier controller. So the
        attempts of an unchanged order are numbered from `repeat_attempt`.
        """
        source = order.source
        nodes = changed_nodes(self.orders.get(source), order)
        if nodes or source in self._unsent:
            self._unsent.discard(source)
            self._versions[source] += bool(nodes)
            order = self.orders[source] = order._replace(version=self._versions[source])
            unconfirmed = self.pending[source].changed if source in self.pending else 0
            first_attempt = 0 if nodes else repeat_attempt
            self.pending[source] = Rollout(order, planned, len(nodes) or unconfirmed, first_attempt)
        return bool(nodes)

    def confirm(self, source: str, version: int) -> Rollout | None:
        """Take note of the version that a source uses, and return the rollout that this ends."""
        self._versions[source] = max(self._versions[source], version)
        rollout = self.pending.get(source)
        return self.pending.pop(source) if rollout and rollout.order.version == version else None

    def abandon(self, source: str) -> None:
        del self.pending[source], self.orders[source]

    def resend(self) -> None:
        """Send the next orders even if they have not changed, as a node may have started afresh."""
        self._unsent.update(self.orders)

    def adopt(self, order: PlanOrder, newest_version: int) -> None:
        """Go on from the order in force. It keeps its version, unless nodes hold a newer one."""
        source = order.source
        self._versions[source] = max(self._versions[source], order.version, newest_version)
        if order.version == self._versions[source]:
            self.orders[source] = order
            self._unsent.add(source)
