"""Line 27 of Algorithm 2: connect the orphans that are left. What is bought is free.

A brief branch and cut nearly always ends with a proof. If not, up to 18 orphans are connected by
Dreyfus and Wagner's table, in O(3^k n + 2^k m log n). Beyond that, branch and cut goes on until its
tree is within H(k) of its bound. Theorem 5.7 still holds, as its sum leaves H(k) times the optimum
for the last k orphans.
"""

import numpy as np

from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.solver.anytime import exact
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import is_proved
from mrmc_plugin.solver.paper.arborescences import Stage
from mrmc_plugin.solver.paper.steiner import steiner_tree

EXACT, BOUNDED = "exact finish", "bounded finish"
MAX_ORPHANS_FOR_A_TABLE = 18  # which takes 3 to that power steps
BRIEF_WORK, LONG_WORK = 0.02, 2.0  # for a proof: brief where the table can take over if it fails


def finish(stage: Stage, seed: int) -> tuple[str, Flags]:
    """Connect the remaining orphans, and return the step's name and its transmissions.

    Branch and cut usually ends at once, and Dreyfus and Wagner's method takes over if not. With
    too many orphans k for that, Theorem 5.7 still holds for a tree within H(k) of a lower bound.
    """
    problem, count = stage.problem, len(stage.orphans)
    rest = problem._replace(cost=np.where(stage.bought, 0.0, problem.cost))
    work_limit = BRIEF_WORK if count <= MAX_ORPHANS_FOR_A_TABLE else LONG_WORK
    while True:
        chosen, bound, *_ = exact(rest, Options(seed=seed, work_limit=work_limit), stage.deadline)
        if is_proved(cost := rest.cost_of(chosen), bound):
            return EXACT, chosen
        stage.deadline.enforce()
        if count <= MAX_ORPHANS_FOR_A_TABLE:
            return EXACT, steiner_tree(problem, stage.bought, stage.orphans, stage.deadline)
        if cost <= sum(1 / i for i in range(1, count + 1)) * (bound or 0):
            return BOUNDED, chosen
        work_limit *= 2
