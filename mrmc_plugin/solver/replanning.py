"""Mends a scheme after the network has changed, and leaves as much of it as it can."""

import numpy as np

from mrmc_plugin.model.arrays import Flags, indices, places_in
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline, Outcome
from mrmc_plugin.solver.problem import Problem
from mrmc_plugin.solver.proof.pool import fair_shares
from mrmc_plugin.solver.search.construction import grown_cover
from mrmc_plugin.solver.search.weighting import LocalSearch

# What is kept looks this much cheaper, and what is new this much dearer. One new transmission may
# then replace two old ones, but two may not replace three.
STICKINESS = 0.25
WINDOW_SIZE = 12
WORK_PER_REPAIR = 3_000_000


def replan(problem: Problem, kept: Flags, options: Options, deadline: Deadline) -> Outcome:
    """Reconnect greedily, then search only around the transmissions that this had to add."""
    sticky = problem._replace(cost=problem.cost * np.where(kept, 1 - STICKINESS, 1 + STICKINESS))
    cover = grown_cover(sticky, kept)
    repairs = indices(np.flatnonzero(cover.chosen & ~kept))
    centres = problem.hearers[places_in(problem.hearer_start, repairs)]
    search = LocalSearch(sticky, cover, (options.seed,), WINDOW_SIZE, centres)
    for _ in repairs:
        if not deadline.passed:
            search.run(WORK_PER_REPAIR)
    return Outcome(search.best, float(fair_shares(problem).sum()))
