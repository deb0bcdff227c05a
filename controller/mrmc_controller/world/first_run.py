"""Compiles the solver beside the C++, on a machine's first run."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.transport.children import can_fork, forked
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.ns3.build import COMPILE_TIMEOUT_S
from mrmc_plugin.solver.lean.loading import load_lean_planner
from mrmc_plugin.solver.loading import (
    load_prover,
    load_search,
    load_solver,
    load_target_planner,
)
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY

NICENESS = 5  # the C++ cannot be split, so it has a core to itself


def load_solvers(experiment: Experiment, node_count: float) -> None:
    """The kernels that the experiment is sure, or likely, to need."""
    planners = [PLANNERS[name] for name in experiment.algorithms if name in PLANNERS]
    for planner in planners:
        load_solver(planner, node_count)
    if experiment.plan.rates_mbps or any(planner.repairs for planner in planners):
        load_lean_planner()
    is_ideal = experiment.radio.propagation == "disk" and not experiment.scenario.file
    if planners and (experiment.is_live or not is_ideal):
        load_target_planner(node_count)


@contextmanager
def compiling_solvers(experiment: Experiment, node_count: float) -> Iterator[None]:
    """Two other processes fill the kernels' cache while the body runs."""

    def compile_prover() -> None:
        os.nice(NICENESS)
        logging.disable(logging.INFO)  # the other says what is going on
        load_prover()

    def compile_the_rest() -> None:
        os.nice(NICENESS)
        load_search()
        wait([children[0].sentinel], COMPILE_TIMEOUT_S)
        load_solvers(experiment, node_count)

    children: list[BaseProcess] = []
    plans = any(name in PLANNERS for name in experiment.algorithms)
    try:
        if plans and node_count > MAX_NODES_WHEN_TINY and can_fork():
            children.append(forked(compile_prover))
            children.append(forked(compile_the_rest))
        yield
        for child in children:
            child.join(COMPILE_TIMEOUT_S)
    finally:
        for child in children:
            child.kill()
            child.join()
