"""`auto` and `exact`: local search on one core, and branch and cut on another.

They work in rounds of counted work and swap their best scheme between rounds. So the course of a
solve depends on the seed alone, and the clock decides only where it is cut off.
"""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np

from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline, Outcome, is_proved
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY, Problem
from mrmc_plugin.solver.proof.enumeration import enumerated
from mrmc_plugin.solver.proof.pool import fair_shares
from mrmc_plugin.solver.proof.tree import Prover
from mrmc_plugin.solver.reductions import localised, reduced
from mrmc_plugin.solver.search.construction import grown_cover, without_redundant
from mrmc_plugin.solver.search.cover import Cover
from mrmc_plugin.solver.search.weighting import LocalSearch

# Kernels count their work in steps of about a nanosecond, and a unit takes about a second.
WORK_PER_UNIT = 1_000_000_000
# Rounds double: short ones let an easy problem end soon, and long ones spend less time in Python.
FIRST_ROUND_WORK, LONGEST_ROUND_WORK = 250_000, 30_000_000
PROVER_ROUND_WORK_PER_LINK = 25  # the prover cannot pause sooner
MAX_LINKS_TO_REDUCE = 2_000_000  # reductions speed the search up, but take time of their own
MAX_LINKS_TO_PROVE = 20_000_000  # beyond this the prover takes gigabytes, and gains little
MAX_NODES_IN_CACHE = 20_000  # a larger problem is renumbered, so that neighbours are near in memory
SHARE_OF_TIME_TO_REDUCE = 0.25  # so that most of a short limit is left for the search
# A large scheme is searched a window of transmissions at a time. A small window settles sooner,
# and a large one finds changes that reach further.
WINDOW_SIZE, LARGEST_WHOLE_WINDOW = 40, 400
# With a gap of more frames than this a proof is unlikely, and the second core mostly searches.
HOPEFUL_GAP_FRAMES = 5
ROUNDS_OF_HOPE, ROUNDS_PER_PROVER_ROUND = 40, 8  # the prover has the first rounds, and then a few


def _solve(problem: Problem, options: Options, deadline: Deadline, *, must_prove: bool) -> Outcome:
    """Return the best scheme found within the limits, and a lower bound."""
    if problem.node_count <= MAX_NODES_WHEN_TINY:
        return enumerated(problem)
    core = problem._replace(radio=np.arange(len(problem.cost), dtype=np.int32))
    if len(problem.hearers) <= MAX_LINKS_TO_REDUCE:
        core = reduced(problem, Deadline(deadline.remaining_s * SHARE_OF_TIME_TO_REDUCE))
    if problem.node_count > MAX_NODES_IN_CACHE and not deadline.passed:
        core = localised(core)
    cover = grown_cover(core)
    best, bound = cover.chosen, 0.0
    work = (options.work_limit or math.inf) * WORK_PER_UNIT
    is_beyond_proof = len(core.hearers) > MAX_LINKS_TO_PROVE and not must_prove
    if core.cost_of(best) and (deadline.passed or is_beyond_proof):
        bound = float(fair_shares(core).sum())
        best = _searched_alone(core, cover, options.seed, work, deadline)
    elif core.cost_of(best):
        portfolio = _Portfolio(core, cover, options.seed, must_prove)
        portfolio.work(work, deadline)
        best, bound = portfolio.best, portfolio.prover.lower_bound
        if not core.cost[best].all():  # the prover takes all that is free, needed or not
            best = without_redundant(core, best)
    chosen = np.zeros(len(problem.cost), dtype=bool)
    chosen[core.radio[best]] = True
    return Outcome(chosen, bound)


auto = partial(_solve, must_prove=False)
exact = partial(_solve, must_prove=True)


def _searched_alone(
    problem: Problem, cover: Cover, seed: int, work: float, deadline: Deadline
) -> Flags:
    search = LocalSearch(problem, cover, (seed, 0), WINDOW_SIZE)
    while work > 0 and not deadline.passed:
        search.run(LONGEST_ROUND_WORK)
        work -= LONGEST_ROUND_WORK
    return search.best


def root_bound(problem: Problem, known: Flags, deadline: Deadline) -> float:
    """Return the lower bound that cuts give before any branching."""
    prover = Prover(problem, known)
    while not (prover.finished or prover.has_branched or deadline.passed):
        prover.run(FIRST_ROUND_WORK)
    return prover.lower_bound


class _Portfolio:
    """Runs a search beside the prover or a second search, in rounds that share their best."""

    def __init__(self, problem: Problem, cover: Cover, seed: int, must_prove: bool) -> None:
        self._problem, self._seed, self._must_prove = problem, seed, must_prove
        self.best = cover.chosen.copy()
        self._is_large = self.best.sum() > LARGEST_WHOLE_WINDOW
        window_size = WINDOW_SIZE if self._is_large else len(problem.cost)
        self._search = LocalSearch(problem, cover, (seed, 0), window_size)
        self.prover = Prover(problem, self.best)
        self._members: list[LocalSearch | Prover] = [self._search, self.prover]

    def work(self, work_left: float, deadline: Deadline) -> None:
        least = PROVER_ROUND_WORK_PER_LINK * len(self._problem.hearers)
        work, longest = max(FIRST_ROUND_WORK, least), max(LONGEST_ROUND_WORK, least)
        with ThreadPoolExecutor(1) as second_core:
            for number in itertools.count():
                started_s, work = time.monotonic(), math.ceil(min(work, work_left))
                partner = self.prover if self._should_prove(number) else self._second_search
                running = second_core.submit(partner.run, work)
                self._search.run(work)
                running.result()
                self._share_best()
                work_left -= work
                growth = min(2, longest / work)
                next_round_s = growth * (time.monotonic() - started_s)
                if self._is_proved() or work_left <= 0 or next_round_s >= deadline.remaining_s:
                    return
                work = round(growth * work)

    @cached_property
    def _second_search(self) -> LocalSearch:
        cover = grown_cover(self._problem, self.best)
        search = LocalSearch(self._problem, cover, (self._seed, 1), WINDOW_SIZE)
        self._members.append(search)
        return search

    def _should_prove(self, round_number: int) -> bool:
        cost = self._problem.cost_of(self.best)
        gap_frames = (1 - self.prover.lower_bound / cost) * self.best.sum()
        return bool(
            self._must_prove
            or not self.prover.has_branched
            or gap_frames <= HOPEFUL_GAP_FRAMES
            or round_number < ROUNDS_OF_HOPE
            or round_number % ROUNDS_PER_PROVER_ROUND == 0
        )

    def _share_best(self) -> None:
        cost_of = self._problem.cost_of
        self.best = min((self.best, *(member.best for member in self._members)), key=cost_of).copy()
        for member in self._members:
            # A search over the whole network would lose its bearings if it were moved.
            keeps_its_way = member is self._search and not self._is_large
            if not keeps_its_way and cost_of(member.best) > cost_of(self.best):
                member.adopt(self.best)

    def _is_proved(self) -> bool:
        return is_proved(self._problem.cost_of(self.best), self.prover.lower_bound)
