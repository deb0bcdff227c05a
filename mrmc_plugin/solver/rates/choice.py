"""Chooses every radio's rate for a run, in which links may lose frames and nodes repair them.

It starts from the best of some minimal schemes, at one rate for all and at a rate for each radio.
Local searches then change the relays and their rates, by what broadcasts and their repairs cost.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Floats, Indices
from mrmc_plugin.model.bridging import bridged
from mrmc_plugin.model.rates import RatedNetwork, picked
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.lossy.planning import MISS_PRICE_FRAMES, plan_for
from mrmc_plugin.solver.lossy.simulator import SEARCH_STREAM, Simulator, search_words
from mrmc_plugin.solver.lossy.starts import minimal_schemes, starts_for
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.rates.minimal import cheapest_schemes

# Weak links make for few relays and many repairs, and which is cheaper depends on the network.
GOOD_DELIVERIES = 0.9, 0.97, 0.7, 0.5  # the lower bound is for the first
# Each is spent many times over: for each quality of links, and most often at single rates.
JOINT_SHARE_OF_WORK = 0.05
SINGLE_SHARE_OF_WORK = 0.005
RELAYS_SHARE_OF_WORK = 0.02
EVERY_NODE = CoverageGoal(1, is_default=True)
# The cost of repair rests on estimates, and a search over rates favours the links that were lucky.
# So a rate for each radio must beat the best single rate by this share of the cost of repair.
MIN_GAIN_OVER_SINGLE = 0.4
MIN_GAIN_SHARE = 0.003  # of the cost. Less is likely to be the luck of the trials


class RateChoice(NamedTuple):
    """Each radio's option, and the radios that would relay for each source."""

    options: Indices
    relays: list[Indices]
    lower_bound: float | None = None  # on the sum of the sources' costs, on good links


def choose_rates(
    rated: RatedNetwork,
    sources: Sequence[int],
    conditions: Conditions,
    seed: int,
    work_limit: float,
    *,
    is_single: bool = False,
) -> RateChoice:
    """Return the rates at which the sources' broadcasts are expected to cost least.

    The short frames' costs in `conditions` go by option and radio. With `is_single`, all radios
    take the same option.
    """
    judge = _Judge(rated, sources, conditions, seed)
    singles = _at_single_rates(rated, sources, seed, SINGLE_SHARE_OF_WORK * work_limit)
    tune_relays = partial(judge.with_planned_relays, work_limit=RELAYS_SHARE_OF_WORK * work_limit)
    single = min(map(tune_relays, _best_two(singles, judge)), key=judge.value)
    if is_single:
        return single
    joint = list(_jointly(rated, sources, seed, JOINT_SHARE_OF_WORK * work_limit))
    starts = [_with_idle_radios_at(one, int(single.options.max(initial=0))) for one in joint]
    tuned = (
        _with_better_rates(one, judge, rated.option_count)
        for one in [single, *_best_two(starts, judge)]
    )
    best = tune_relays(min(tuned, key=judge.value))
    needed_gain = MIN_GAIN_OVER_SINGLE * judge.repair_share(best)
    if judge.value(best) > (1 - needed_gain) * judge.value(single):
        best = single
    return best._replace(lower_bound=joint[0].lower_bound)


def _best_two(choices: Iterable[RateChoice], judge: "_Judge") -> list[RateChoice]:
    """Return the two best choices that differ in their rates."""
    best_at: dict[bytes, RateChoice] = {}
    for choice in sorted(choices, key=judge.value):
        best_at.setdefault(choice.options.tobytes(), choice)
    return list(best_at.values())[:2]


class _Judge:
    """Simulates a choice's broadcasts with their repairs, and puts a price on what they miss."""

    def __init__(
        self, rated: RatedNetwork, sources: Sequence[int], conditions: Conditions, seed: int
    ) -> None:
        self._rated = rated
        self._sources = sources
        self._conditions = conditions
        self._seed = seed
        self._miss_price = MISS_PRICE_FRAMES * float(rated.cost.max(initial=0))

    def value(self, choice: RateChoice) -> float:
        """Return what one broadcast from each source is expected to cost."""
        value = 0.0
        for model, relays in zip(self._models_of(choice), choice.relays, strict=True):
            simulator = Simulator(model, search_words(model), (self._seed, SEARCH_STREAM))
            outlook = simulator.outlook(model.draft_of(relays))
            value += outlook.cost + self._miss_price * outlook.missed
        return value

    def repair_share(self, choice: RateChoice) -> float:
        """Return the share of a choice's value that is not its planned frames."""
        planned = picked(self._rated.cost, choice.options)[np.concatenate(choice.relays)].sum()
        return float(1 - planned / (self.value(choice) or 1))

    def with_planned_relays(self, choice: RateChoice, work_limit: float) -> RateChoice:
        """Return the choice with the relays that a plan would take at its rates."""
        network = self._rated.at(choice.options)
        if network.is_lossless:
            return choice
        effort = self._seed, work_limit / len(self._sources)
        relays = []
        for model, radios in zip(self._models_of(choice), choice.relays, strict=True):
            previous = Plan(Scheme.from_radios(network, network.nodes[model.source], radios))
            starts = starts_for(model, previous, *effort)
            plan = plan_for(EVERY_NODE, model, starts, *effort, Deadline(math.inf))
            relays.append(plan.scheme.radios_in(network))
        return choice._replace(relays=relays)

    def _models_of(self, choice: RateChoice) -> Iterator[LossModel]:
        """Yield each source's model of the network at the choice's rates."""
        network = self._rated.at(choice.options)
        short_cost = picked(self._conditions.short_cost, choice.options)
        conditions = self._conditions._replace(short_cost=short_cost)
        for source in self._sources:
            yield LossModel(network, network.nodes[source], conditions, repairs=True)


def _at_single_rates(
    rated: RatedNetwork, sources: Sequence[int], seed: int, work_limit: float
) -> Iterator[RateChoice]:
    for option in range(rated.option_count):
        options = rated.all_at(option)
        network = rated.at(options)
        for least in _distinct_qualities(network.links.delivery):
            schemes = [
                next(minimal_schemes(network, source, [least], seed, work_limit))
                for source in sources
            ]
            yield RateChoice(options, [scheme.radios_in(network) for scheme in schemes])


def _jointly(
    rated: RatedNetwork, sources: Sequence[int], seed: int, work_limit: float
) -> Iterator[RateChoice]:
    for least in _distinct_qualities(rated.delivery):
        found = cheapest_schemes(
            rated, _good_links(rated, least, sources), sources, seed, work_limit
        )
        options = rated.all_at(0)
        options[list(found.options)] = list(found.options.values())
        yield RateChoice(options, found.radios, found.lower_bound)


def _good_links(rated: RatedNetwork, least: float, sources: Sequence[int]) -> Flags:
    """Flag, by option and link, those that deliver `least`, and slow ones that bridge gaps."""
    is_good: Flags = rated.delivery >= least
    is_good[0] = bridged(rated.at(rated.all_at(0)), is_good[0], sources)
    return is_good


def _distinct_qualities(delivery: Floats) -> list[float]:
    """Return GOOD_DELIVERIES, without any that admits the same links as an earlier one."""
    by_link_count = {(delivery >= least).sum(): least for least in reversed(GOOD_DELIVERIES)}
    return sorted(by_link_count.values(), key=GOOD_DELIVERIES.index)


def _with_idle_radios_at(choice: RateChoice, option: int) -> RateChoice:
    """Return the choice with this option for the radios that only repair."""
    options = np.full_like(choice.options, option)
    relays = np.concatenate(choice.relays)
    options[relays] = choice.options[relays]
    return choice._replace(options=options)


def _with_better_rates(best: RateChoice, judge: _Judge, option_count: int) -> RateChoice:
    """Try a step up and down for each relay, and then each rate for the idle radios."""
    value = judge.value(best)
    for radio in np.unique(np.concatenate(best.relays)).tolist():
        for option in {best.options[radio] - 1, best.options[radio] + 1} & {*range(option_count)}:
            tried = best._replace(options=best.options.copy())
            tried.options[radio] = option
            tried_value = judge.value(tried)
            if tried_value < (1 - MIN_GAIN_SHARE) * value:
                best = tried
                value = tried_value
    # The slowest will do unless it costs more, as its links are there if a relay fails.
    tried_idle = [_with_idle_radios_at(best, option) for option in range(option_count)]
    values = np.array([judge.value(one) for one in tried_idle])
    return tried_idle[int(np.argmax(values <= (1 + MIN_GAIN_SHARE) * values.min()))]
