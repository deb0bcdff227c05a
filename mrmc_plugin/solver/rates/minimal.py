"""Finds the rates and relays that cost least on good links, for one source or several.

Each radio at each rate is one transmission of an ordinary problem. A slower rate reaches all that
a faster one does, so one source's optimum never takes two rates of a radio. Several sources may
disagree, and the radio then sends at the slowest of their rates.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mrmc_plugin.algorithms import DEFAULT_ALGORITHM
from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices, row_of_each
from mrmc_plugin.model.network import Links, Network, Radios
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY
from mrmc_plugin.solver.solve import scheme_by

ROUNDS_OF_BARGAINING = 2  # each solves again for every source, and so thins out the work limit
MAX_BRANCHES = 2000  # they can grow exponentially, so beyond this the best goes without a proof

Needs = dict[int, int]  # one source's radios, each with the fastest option that serves it


class RatedSchemes(NamedTuple):
    """Each source's radios, each sending radio's option, and the cost of a broadcast from each."""

    radios: list[Indices]
    options: dict[int, int]
    cost: float
    lower_bound: float


def cheapest_schemes(
    rated: RatedNetwork,
    is_good: Flags,
    sources: Sequence[int],
    seed: int,
    work_limit: float | None,
    deadline: Deadline | None = None,
) -> RatedSchemes:
    """Return schemes that reach all that good links lead to. `is_good` goes by option and link.

    The result is optimal if there is one source and the limits suffice, or if the network is tiny.
    """
    solves = 1 if len(sources) == 1 else (1 + ROUNDS_OF_BARGAINING) * len(sources)
    options = Options(seed=seed, work_limit=work_limit and work_limit / solves)
    solver = _Solver(rated, is_good, options, deadline)
    alone = [solver.needs_of(source, rated.cost) for source in sources]
    lower_bound = math.fsum(bound for _, bound in alone)
    needs = [own for own, _ in alone]
    if _disputed(needs):
        needs = _bargained(solver, sources, needs)
        if len(rated.network.nodes) <= MAX_NODES_WHEN_TINY:
            needs, is_proved = _branched(solver, sources, needs)
            lower_bound = solver.cost_of(needs) if is_proved else lower_bound
    radios = [indices(sorted(own)) for own in needs]
    return RatedSchemes(radios, _slowest(needs), solver.cost_of(needs), lower_bound)


class _Solver:
    """Solves for one source at a time, on a network with a radio for each radio and option."""

    def __init__(
        self, rated: RatedNetwork, is_good: Flags, options: Options, deadline: Deadline | None
    ) -> None:
        self.rated = rated
        self._options = options
        self._deadline = deadline
        network = rated.network
        starts = rated.option_count * network.radios.start
        self._radios = Radios(
            dict.fromkeys(range(first, end), 0.0) for first, end in pairwise(starts)
        )
        option, link = np.nonzero(is_good)
        senders = indices(rated.option_count * row_of_each(network.links.start)[link] + option)
        hearers = network.links.hearer[link]
        self._links = Links.from_unsorted(len(self._radios), senders, hearers, np.ones(len(link)))
        self._whole = Network(network.nodes, self._radios, self._links)

    def needs_of(self, source: int, price: Floats) -> tuple[Needs, float]:
        """Return a source's cheapest scheme and a bound. An infinite `price` bars an option.

        The bound is infinite if what is barred leaves a node out of reach.
        """
        flat_price = price.T.ravel()
        is_allowed = np.isfinite(flat_price)
        network = Network(
            self._whole.nodes,
            self._radios.with_costs(np.where(is_allowed, flat_price, 0)),
            self._links.where(is_allowed[row_of_each(self._links.start)]),
        )
        if (network.reached(source) != self._whole.reached(source)).any():
            return {}, math.inf
        solution = scheme_by(
            DEFAULT_ALGORITHM, network, network.nodes[source], self._options, None, self._deadline
        )
        chosen = sorted(solution.scheme.radios_in(network).tolist(), reverse=True)
        needs = dict(divmod(one, self.rated.option_count) for one in chosen)
        return needs, solution.lower_bound or 0.0

    def cost_of(self, needs: Sequence[Needs]) -> float:
        """Return the cost of one broadcast from each source, at the rates that serve them all."""
        options = _slowest(needs)
        return math.fsum(self.rated.cost[options[radio], radio] for own in needs for radio in own)


def _slowest(needs: Sequence[Needs]) -> Needs:
    options: Needs = {}
    for own in needs:
        options |= {radio: min(option, options.get(radio, option)) for radio, option in own.items()}
    return options


def _disputed(needs: Sequence[Needs]) -> list[int]:
    """Return the radios that some source would have faster than another allows."""
    options = _slowest(needs)
    return [radio for own in needs for radio, option in own.items() if option > options[radio]]


def _bargained(solver: _Solver, sources: Sequence[int], needs: list[Needs]) -> list[Needs]:
    """Let each source in turn plan anew, and pay for what slowing a radio costs the others."""
    cost = solver.rated.cost
    for place in list(range(len(sources))) * ROUNDS_OF_BARGAINING:
        others = needs[:place] + needs[place + 1 :]
        users = Counter(radio for own in others for radio in own)
        price = cost.copy()
        for radio, option in _slowest(others).items():
            price[:, radio] += users[radio] * (cost[:, radio] - cost[option, radio]).clip(0)
            price[option + 1 :, radio] = cost[option, radio]  # it stays that slow all the same
        own, _ = solver.needs_of(sources[place], price)
        needs = min(needs, [*others[:place], own, *others[place:]], key=solver.cost_of)
    return needs


def _branched(
    solver: _Solver, sources: Sequence[int], best: list[Needs]
) -> tuple[list[Needs], bool]:
    """Branch on the rate of each disputed radio. Return the best, and whether that is proved."""
    waiting = [solver.rated.cost]
    for _ in range(MAX_BRANCHES):
        if not waiting:
            break
        price = waiting.pop()
        alone = [solver.needs_of(source, price) for source in sources]
        if sum(bound for _, bound in alone) < solver.cost_of(best):
            needs = [own for own, _ in alone]
            best = min(best, needs, key=solver.cost_of)
            for radio in _disputed(needs)[:1]:
                waiting += _halves(price, radio, _slowest(needs)[radio])
    return best, not waiting


def _halves(price: Floats, radio: int, option: int) -> Iterator[Floats]:
    """Yield the prices with a radio kept faster than `option`, and then no faster."""
    for barred in (slice(option + 1), slice(option + 1, None)):
        half = price.copy()
        half[barred, radio] = np.inf
        yield half
