"""Loads or compiles this folder's kernels ahead of a plan, so that no plan waits for that."""

import math
from functools import cache

import numpy as np

from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lean.helpers import Conditions
from mrmc_plugin.solver.lean.search import plan_lean
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.outcome import Deadline


@cache
def load_lean_planner() -> None:
    """Compile the kernels that evaluate a plan together with its repairs."""
    links = [{"source": u, "target": v, "delivery": 0.8} for u, v in ("ab", "ba")]
    nodes = [{"id": node, "channels": [1]} for node in "ab"]
    pair = Network.from_dict({"nodes": nodes, "links": links})
    goal = CoverageGoal(0.9)
    plan_lean(pair, "a", goal, Conditions(np.full(2, 0.1)), None, 0, 0.01, Deadline(math.inf))
