"""Prices a plan's reports and tables as if they crossed the mesh, as docs/comparison.md states.

They really travel over ZeroMQ, so these figures are estimates.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mrmc_controller.control.links.survey import Survey
from mrmc_plugin.model.airtime import SHORT_FRAME_BYTES
from mrmc_plugin.model.arrays import Floats, row_of_each
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.paths import cheapest_paths
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol.messages import RadioReport

BYTES_PER_LINK = 4  # a node, a channel and a delivery ratio
# An entry of a table is a frame to send, a child, a window, a helper, or the times of repair.
BYTES_PER_ENTRY = 4
MOTION_BYTES = 12  # a position and a velocity
WEAKEST_ROUTE_DELIVERY = 0.05  # a weaker hop would take over 20 tries
FRAMES_PER_TRY = 2  # a message and its acknowledgement


class Estimate(NamedTuple):
    """What some reports and tables would have taken on the air."""

    reports_j: float = 0.0
    tables_j: float = 0.0
    frames: float = 0.0


class ControlMeter:
    """Adds up the frames and the transmit energy of one trial's control messages.

    They travel between each node and a controller at the node `controller`.
    """

    def __init__(self, frame_bytes: int, controller: str) -> None:
        self._frame_bytes = frame_bytes
        self._controller = controller
        self._spent = np.zeros(len(Estimate._fields))

    def note_report(self, survey: Survey) -> None:
        """Charge for one message from each node, which lists the links that it has just heard."""
        listed = np.array([sum(map(_senders_heard, node.radios)) for node in survey.nodes], float)
        motion_bytes = MOTION_BYTES if survey.is_foreseen else 0
        body_bytes = BYTES_PER_LINK * listed + motion_bytes
        energy_j, frames = self._routed(survey, np.arange(len(listed)), body_bytes)
        self._spent += Estimate(reports_j=energy_j, frames=frames)

    def note_tables(self, survey: Survey, tables: Sequence[ForwardingTable]) -> None:
        """Charge for one message to each node whose table has changed."""
        nodes = np.array([survey.network.numbers[table.node] for table in tables], dtype=int)
        body_bytes = np.array([BYTES_PER_ENTRY * _entries(table) for table in tables], dtype=float)
        energy_j, frames = self._routed(survey, nodes, body_bytes)
        self._spent += Estimate(tables_j=energy_j, frames=frames)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Charge for nothing while the body runs."""
        before = self._spent.copy()
        yield
        self._spent = before

    def take(self) -> Estimate:
        """Return what has been charged since the last call."""
        spent = Estimate(*self._spent.tolist())
        self._spent[:] = 0
        return spent

    def _routed(self, survey: Survey, nodes: np.ndarray, body_bytes: Floats) -> tuple[float, float]:
        """Return the joules and the frames of a message to or from each of these nodes."""
        network = survey.heard.with_min_delivery(WEAKEST_ROUTE_DELIVERY)
        tries = 1 / network.links.delivery
        hop_j = network.radios.cost[row_of_each(network.links.start)] * tries
        route_j, route_tries = (_routes(network, one, self._controller) for one in (hop_j, tries))
        acknowledgement = _short_share(survey)
        shares = self._in_data_frames(survey, body_bytes) + acknowledgement
        return float(route_j[nodes] @ shares), FRAMES_PER_TRY * float(route_tries[nodes].sum())

    def _in_data_frames(self, survey: Survey, body_bytes: Floats) -> Floats:
        """Return what messages cost as a share of a data frame, which is linear in their bytes."""
        short = _short_share(survey)
        return short + (1 - short) * body_bytes / (self._frame_bytes - SHORT_FRAME_BYTES)


def _senders_heard(radio: RadioReport) -> int:
    return sum(1 for one in radio.heard.values() if one.short or one.full)


def _entries(table: ForwardingTable) -> int:
    children = sum(len(repeat.children) for repeat in table.repeat)
    listen = table.listen
    windows = len(listen.windows + listen.replies + listen.repeats) if listen else 0
    repair = 1 + len(table.repair.helpers) if table.repair else 0
    return len(table.duties.slots) + children + windows + repair


def _short_share(survey: Survey) -> float:
    """Return a short frame's price as a share of a data frame's: 1 where radios send none."""
    full_j = survey.network.radios.cost
    return float(np.minimum(survey.short_cost, full_j).sum() / (full_j.sum() or 1))


def _routes(network: Network, hop_cost: Floats, controller: str) -> Floats:
    """Return the cost of the cheapest route from the controller to each node, or else 0."""
    costs, _ = cheapest_paths(network, hop_cost, network.numbers[controller])
    return np.nan_to_num(costs, posinf=0)
