"""Algorithm 1."""

import numpy as np

from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.solver.paper.arborescences import Stage
from mrmc_plugin.solver.problem import Problem


def greedy(problem: Problem, m: int) -> Flags:
    """Buy the best legal m+ arborescence until no orphan is left. Ratio: m/(m-1) H(n-1)."""
    stage = Stage(problem, np.zeros(len(problem.cost), dtype=bool))
    while len(stage.orphans):
        stage = stage.after(stage.best(m))
    return stage.bought
