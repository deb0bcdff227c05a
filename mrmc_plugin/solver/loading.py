"""Loads or compiles kernels ahead of a solve, so that no time limit pays for that."""

import math
from functools import cache

import numpy as np

from mrmc_plugin.algorithms import Algorithm, PlanningAlgorithm
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.planning import plan_for
from mrmc_plugin.solver.lossy.reliability import Reliability
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY, Problem, make_problem, reached_by
from mrmc_plugin.solver.proof.tree import Prover
from mrmc_plugin.solver.reductions import reduced
from mrmc_plugin.solver.search.construction import grown_cover
from mrmc_plugin.solver.search.weighting import LocalSearch


def load_solver(algorithm: Algorithm, node_count: float = math.inf) -> None:
    """Compile the kernels that an algorithm needs on a network of `node_count` nodes."""
    if isinstance(algorithm, PlanningAlgorithm) and algorithm.is_built_in:
        _solve_a_path(algorithm, is_tiny=node_count <= MAX_NODES_WHEN_TINY)


def load_lossy_planner(node_count: float = math.inf) -> None:
    """Compile the kernels that evaluate plans on lossy links, with repair and without."""
    _plan_for_a_pair(is_tiny=node_count <= MAX_NODES_WHEN_TINY)


@cache
def _plan_for_a_pair(*, is_tiny: bool) -> None:
    """Plan for two nodes on a lossy link, which compiles the kernels that this uses."""
    nodes = [{"id": name, "channels": [1]} for name in "ab"]
    pair = Network.from_dict(
        {"nodes": nodes, "links": [{"source": "a", "target": "b", "delivery": 0.5}]}
    )
    model = LossModel(pair, "a")
    plan_for(CoverageGoal(0.4), model, [model.draft_of([])], 0, 0, Deadline(math.inf))
    if is_tiny:
        Reliability(pair, 0).missed(indices([1, 0]))


def load_prover() -> None:
    """Compile the kernels that prove a scheme optimal.

    They are half of what the solvers share. Another process can run `load_search`, the other half,
    meanwhile.
    """
    path = _path(MAX_NODES_WHEN_TINY)
    Prover(path, np.ones(len(path.cost), dtype=bool)).run(1)


def load_search() -> None:
    """Compile the local-search kernels."""
    path = reduced(_path(MAX_NODES_WHEN_TINY + 1), Deadline(math.inf))
    LocalSearch(path, grown_cover(path), (0,), 1).run(1)
    reached_by(path, np.ones(len(path.cost), dtype=bool))


@cache
def _solve_a_path(algorithm: Algorithm, *, is_tiny: bool) -> None:
    """Run an algorithm on a short path, which compiles the kernels that it uses."""
    if not is_tiny:
        load_search()
    path = _path(MAX_NODES_WHEN_TINY + (not is_tiny))
    algorithm.function(path, Options(epsilon=0.9), Deadline(math.inf))


def _path(node_count: int) -> Problem:
    """Return the problem of broadcasting along a line of `node_count` nodes."""
    senders = indices(range(node_count - 1))
    starts = indices(range(node_count))
    return make_problem(0, node_count, np.ones(len(senders)), senders, starts, senders + 1, senders)
