"""The broadcast problem as the solvers see it: nodes to reach, and transmissions to buy."""

from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import (
    Flags,
    Floats,
    Indices,
    indices,
    row_of_each,
    starts_from_rows,
    starts_from_sizes,
)
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.compiled import interpreted, kernel, source_inlined

MAX_NODES_WHEN_TINY = 10  # plain Python is then quicker than loading a kernel


class Problem(NamedTuple):
    """A network's useful part, as arrays that kernels take.

    Every node can be reached. Transmissions are in their owners' order, and each has a hearer.

    The source is nobody's hearer, as it has the message from the start.
    """

    source: int
    cost: Floats
    owner: Indices
    owned_start: Indices  # node v owns the transmissions from owned_start[v] to owned_start[v + 1]
    hearer_start: Indices
    hearers: Indices  # by transmission
    heard_start: Indices
    heard: Indices  # by node: the transmissions that it hears
    radio: Indices  # each transmission's number in the network

    @property
    def node_count(self) -> int:
        return len(self.owned_start) - 1

    def hearers_of(self, transmission: int) -> Indices:
        return self.hearers[self.hearer_start[transmission] : self.hearer_start[transmission + 1]]

    def cost_of(self, chosen: Flags) -> float:
        return float(self.cost[chosen].sum())


def problem_of(network: Network, source: int, reachable: Flags) -> Problem:
    """The problem of reaching the `reachable` nodes."""
    radios, links = network.radios, network.links
    number = indices(np.cumsum(reachable) - 1)
    useful = links.where(
        (links.hearer != source) & reachable[radios.node][row_of_each(links.start)]
    )
    sizes = np.diff(useful.start)
    kept = indices(np.flatnonzero(sizes))
    return make_problem(
        int(number[source]),
        int(reachable.sum()),
        radios.cost[kept],
        number[radios.node[kept]],
        starts_from_sizes(sizes[kept]),
        number[useful.hearer],
        kept,
    )


def make_problem(
    source: int,
    node_count: int,
    cost: Floats,
    owner: Indices,
    hearer_start: Indices,
    hearers: Indices,
    radio: Indices,
) -> Problem:
    """A problem from its transmissions and their hearers."""
    owned_start = starts_from_rows(owner, node_count)
    heard_start = starts_from_rows(hearers, node_count)
    transpose = interpreted(_transpose) if node_count <= MAX_NODES_WHEN_TINY else _transpose
    heard = transpose(hearer_start, hearers, heard_start)
    return Problem(
        source, cost, owner, owned_start, hearer_start, hearers, heard_start, heard, radio
    )


@source_inlined
def hearers_of(problem: Problem, sent: int) -> Indices:
    return problem.hearers[problem.hearer_start[sent] : problem.hearer_start[sent + 1]]


@source_inlined
def heard_by(problem: Problem, node: int) -> Indices:
    """The transmissions that a node hears."""
    return problem.heard[problem.heard_start[node] : problem.heard_start[node + 1]]


@kernel
def _transpose(start: Indices, values: Indices, transposed_start: Indices) -> Indices:
    transposed = np.empty_like(values)
    end = transposed_start.copy()
    for row in range(len(start) - 1):
        for value in values[start[row] : start[row + 1]]:
            transposed[end[value]] = row
            end[value] += 1
    return transposed


def reached_by(problem: Problem, chosen: Flags) -> Flags:
    """The nodes that the chosen transmissions reach."""
    reached = np.zeros(problem.node_count, dtype=bool)
    reached[broadcast_order(problem, chosen)] = True
    return reached


@kernel
def broadcast_order(problem: Problem, chosen: Flags) -> Indices:
    """The nodes that the chosen transmissions reach, breadth first."""
    reached = np.zeros(len(problem.owned_start) - 1, np.bool_)
    queue = np.empty(len(reached), np.int32)
    reached[problem.source], queue[0] = True, problem.source
    head, tail = 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        for sent in range(problem.owned_start[node], problem.owned_start[node + 1]):
            if chosen[sent]:
                for place in range(problem.hearer_start[sent], problem.hearer_start[sent + 1]):
                    hearer = problem.hearers[place]
                    if not reached[hearer]:
                        reached[hearer], queue[tail] = True, hearer
                        tail += 1
    return queue[:tail]
