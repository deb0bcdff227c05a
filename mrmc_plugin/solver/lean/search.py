"""Finds the plan that costs least together with its repairs.

It starts from minimal schemes on links of several qualities. A local search then removes, swaps
and adds frames, so that a frame is paid for in advance only where that is cheaper than repair.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.lean.helpers import Conditions, Helpers
from mrmc_plugin.solver.lean.trials import Outlook, RepairTrials
from mrmc_plugin.solver.lossy.loss_samples import MAX_COPIES
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal, MissBudget
from mrmc_plugin.solver.lossy.prediction import PREDICTION_STREAM, SEARCH_STREAM
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.starts import minimal_schemes

START_DELIVERIES = 0.8, 0.95, 0.65, 0.5  # re-planning tries only the first
START_SHARE_OF_WORK = 0.2
# Some misses cannot be repaired. The search adds up to this many frames to prevent one of them.
MISS_PRICE = 30
RAISED_MISS_PRICE = 200  # for a target that is still not met, if a user set it or nodes cannot ask
HIGHEST_MISS_PRICE = 30_000  # for a user's target
# Where fewer of the nodes than this may be missed, relays always repair. A small error in one
# estimate could otherwise cost a whole branch.
MIN_SHARE_TO_RISK_BRANCHES = 0.25
SHORTLIST = 3
MIN_GAIN = 0.01  # in frames. Less is likely to be the luck of the trials
NODE_TRIALS = 25_000  # a large network averages over more nodes, and needs fewer trials
MIN_TRIALS = 32
MAX_TRIALS = 384
PREDICTION_FACTOR = 6
WORK_PER_UNIT = 100_000_000  # visits to links, about a second's worth
TRIMMING_TO_SEARCH_WORK = 10  # a plan that is left half trimmed is far too dear
TRIMMED_AT_ONCE = 0.7  # removals that are this nearly as good as the best are made together


class LeanScheme(NamedTuple):
    """A scheme, and the nodes that let their misses go because a low target does not need them."""

    scheme: Scheme
    unrepaired: frozenset[Node] = frozenset()


class _Candidate(NamedTuple):
    copies: Indices  # by radio
    may_ask: Flags  # by node
    outlook: Outlook

    @property
    def missed(self) -> float:
        return float(self.outlook.missed.sum())


def plan_lean(
    network: Network,
    source: Node,
    goal: CoverageGoal,
    conditions: Conditions,
    previous: Scheme | None,
    seed: int,
    work_limit: float,
    deadline: Deadline,
) -> tuple[LeanScheme, MissBudget]:
    """Return the cheapest plan found that meets the goal, and the misses that the goal allows.

    Under the default goal, every node repairs its misses.
    """
    helpers = Helpers(network, network.number_of(source), conditions)
    trials = RepairTrials(helpers, trial_count(network), (seed, SEARCH_STREAM))
    search = _Search(trials, work_limit, deadline)
    starts = map(search.candidate, _starts(helpers, previous, seed, work_limit))
    best = min(map(search.improved, sorted(starts, key=search.value)), key=search.value)

    audience = len(network.nodes) - 1
    is_users = not (goal.is_default or goal.is_relative)
    allowed = (1 - goal.target) * audience * (1 - goal.margin)
    if not is_users:
        allowed += np.isinf(helpers.distance).sum()
    if best.missed > allowed and (is_users or not helpers.can_all_ask):
        best = search.improved(best, RAISED_MISS_PRICE)
    if best.missed > allowed and is_users:
        best = search.improved(best, HIGHEST_MISS_PRICE)

    if is_users:
        avoidable = max(0, (1 - goal.target) * audience - best.missed)
    else:
        avoidable = (1 - goal.target) * (audience - best.missed)
    budget = MissBudget(best.missed, avoidable * (1 - goal.margin))
    if not goal.is_default:
        best = search.trimmed(best, budget.max_missed)

    radios = indices(np.repeat(np.arange(len(best.copies)), best.copies))
    unrepaired = frozenset(network.names(indices(np.flatnonzero(~best.may_ask))))
    return LeanScheme(Scheme.from_radios(network, source, radios), unrepaired), budget


def outlook_of(network: Network, plan: LeanScheme, conditions: Conditions, seed: int) -> Outlook:
    """Return what a plan is expected to do, on other trials than those that chose it."""
    helpers = Helpers(network, network.number_of(plan.scheme.source), conditions)
    count = 1 if network.is_lossless else PREDICTION_FACTOR * trial_count(network)
    may_ask = np.array([node not in plan.unrepaired for node in network.nodes])
    trials = RepairTrials(helpers, count, (seed, PREDICTION_STREAM))
    return trials.outlook(copies_of(plan.scheme, network), may_ask)


def copies_of(scheme: Scheme, network: Network) -> Indices:
    """Return how many of a scheme's frames each radio of the network sends."""
    radios = scheme.radios_in(network)
    return indices(np.bincount(radios[radios >= 0], minlength=len(network.radios)))


def trial_count(network: Network) -> int:
    """Return how many broadcasts to simulate when plans for this network are compared."""
    return int(np.clip(NODE_TRIALS // len(network.nodes), MIN_TRIALS, MAX_TRIALS))


def _starts(
    helpers: Helpers, previous: Scheme | None, seed: int, work_limit: float
) -> Iterator[Indices]:
    """Yield the frames of the previous plan, and of minimal schemes on links of each quality."""
    network = helpers.network
    if previous:
        yield copies_of(previous, network)
    qualities = START_DELIVERIES[: 1 if previous else None]
    work = START_SHARE_OF_WORK * work_limit
    for scheme in minimal_schemes(network, helpers.source, qualities, seed, work):
        yield copies_of(scheme, network)


class _Search:
    """Improves candidates on one set of trials, within a limit on its work."""

    def __init__(self, trials: RepairTrials, work_limit: float, deadline: Deadline) -> None:
        self._trials = trials
        self._helpers = trials.helpers
        self._network = trials.helpers.network
        self._work = work_limit * WORK_PER_UNIT
        self._deadline = deadline
        self._frame_cost = float(self._network.radios.cost.sum()) / (len(self._network.radios) or 1)
        self._max_missed = 0.0
        self._risks_branches = False
        self._restart(MISS_PRICE)

    def _restart(self, miss_price: float, share_of_work: float = 1) -> None:
        """Go on with another price of a miss, in frames, and with a new allowance of work."""
        self._miss_price = miss_price * self._frame_cost
        self._end_of_work = self._trials.work + share_of_work * self._work

    def candidate(self, copies: Indices, may_ask: Flags | None = None) -> _Candidate:
        """Evaluate a plan in which, by default, every node may ask."""
        may_ask = np.ones(len(self._network.nodes), bool) if may_ask is None else may_ask.copy()
        if not self._risks_branches:
            may_ask[self._network.radios.node[copies > 0]] = True
        return _Candidate(copies, may_ask, self._trials.outlook(copies, may_ask))

    def value(self, candidate: _Candidate) -> float:
        """Return the candidate's cost, with a price on the misses that are not allowed."""
        excess = max(0, candidate.missed - self._max_missed)
        return candidate.outlook.cost + self._miss_price * excess

    def improved(self, best: _Candidate, new_miss_price: float | None = None) -> _Candidate:
        """Add, remove and swap single frames for as long as that gains anything."""
        if new_miss_price:
            self._restart(new_miss_price)
        start = None
        while best is not start and self._may_go_on:
            start = best
            while (
                self._may_go_on and (added := self._best(best, self._additions(best))) is not best
            ):
                best = added
            for radio in np.flatnonzero(best.copies).tolist():
                if self._may_go_on:
                    without = self._changed(best, radio, -1)
                    best = self._best(best, [without, *self._additions(without, barred=radio)])
        return best

    def trimmed(self, best: _Candidate, max_missed: float) -> _Candidate:
        """Give up the frames and repairs that do least for their cost, down to `max_missed`."""
        self._risks_branches = max_missed >= MIN_SHARE_TO_RISK_BRANCHES * (len(best.may_ask) - 1)
        self._restart(HIGHEST_MISS_PRICE, TRIMMING_TO_SEARCH_WORK)
        missed_before = best.outlook.missed
        while self._may_go_on:
            slack = max_missed - best.missed
            askers = (best.outlook.asked > 0) & (best.outlook.asked <= slack)
            items = [*np.flatnonzero(best.copies).tolist(), *(~np.flatnonzero(askers)).tolist()]
            yields = {
                item: self._yield(best, self._without(best, item), max_missed) for item in items
            }
            least = TRIMMED_AT_ONCE * max(yields.values(), default=0)
            if not least:
                break
            for item in sorted(yields, key=yields.__getitem__, reverse=True):
                if yields[item] >= least:
                    option = self._without(best, item)
                    if self._yield(best, option, max_missed) >= least:
                        best = option
        self._max_missed = max_missed
        best = self.improved(best, HIGHEST_MISS_PRICE)
        # A node that is left out would overhear others' repairs, and then ask for every broadcast.
        is_left_out = (best.outlook.asked == 0) & (best.outlook.missed > missed_before)
        return best._replace(may_ask=best.may_ask & ~is_left_out)

    @property
    def _may_go_on(self) -> bool:
        return self._trials.work < self._end_of_work and not self._deadline.passed

    def _best(self, current: _Candidate, options: list[_Candidate]) -> _Candidate:
        best = min(options, key=self.value, default=current)
        gains = self.value(best) < self.value(current) - MIN_GAIN * self._frame_cost
        return best if gains else current

    def _additions(self, candidate: _Candidate, barred: int = -1) -> list[_Candidate]:
        """Return the candidate with each of the few frames that its needy nodes hear best."""
        outlook = candidate.outlook
        links = self._network.links
        need = outlook.asked + 2 * outlook.missed
        gains = need[links.hearer] * links.delivery * (1 - need[self._helpers.sender]).clip(0.01)
        gain = np.bincount(self._helpers.radio, gains, len(candidate.copies))
        gain *= candidate.copies < MAX_COPIES
        worth = gain / self._network.radios.cost.clip(1e-300)
        radios = np.argsort(-worth, kind="stable")[: SHORTLIST + 1].tolist()
        shortlist = [radio for radio in radios if gain[radio] and radio != barred][:SHORTLIST]
        return [self._changed(candidate, radio, 1) for radio in shortlist]

    def _changed(self, candidate: _Candidate, radio: int, by_frames: int) -> _Candidate:
        copies = candidate.copies.copy()
        copies[radio] += by_frames
        return self.candidate(copies, candidate.may_ask)

    def _without(self, candidate: _Candidate, item: int) -> _Candidate:
        """Return the candidate without a frame of radio `item`, or the requests of node ~item."""
        if item >= 0:
            return self._changed(candidate, item, -1)
        may_ask = candidate.may_ask.copy()
        may_ask[~item] = False
        return self.candidate(candidate.copies, may_ask)

    def _yield(self, before: _Candidate, after: _Candidate, max_missed: float) -> float:
        """Return the cost that a removal saves for each further miss, or 0 if it is not allowed."""
        saved = before.outlook.cost - after.outlook.cost
        if after.missed > max_missed or saved < MIN_GAIN * self._frame_cost:
            return 0.0
        return saved / max(after.missed - before.missed, MIN_GAIN)
