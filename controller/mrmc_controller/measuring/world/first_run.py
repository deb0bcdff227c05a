"""Compiles the solver beside the C++, on a machine's first run."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from mrmc_controller.control.transport.children import can_fork, forked, interrupts_deferred
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.ns3.build import COMPILE_TIMEOUT_S, build_plugin, is_plugin_built
from mrmc_plugin.ns3.toolchain import find_ns3
from mrmc_plugin.solver.loading import load_lossy_planner, load_prover, load_search, load_solver
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY

NICENESS = 5  # the C++ cannot be split, so it has a core to itself


def load_solvers(experiment: Experiment, node_count: float = math.inf) -> None:
    """Load the kernels that the experiment is sure, or likely, to need."""
    planners = [PLANNERS[name] for name in experiment.algorithms if name in PLANNERS]
    for planner in planners:
        load_solver(planner, node_count)
    may_repair = experiment.plan.rates_mbps or any(planner.repairs for planner in planners)
    is_ideal = experiment.radio.propagation == "disk" and not experiment.scenario.file
    if planners and (experiment.is_live or not is_ideal):
        load_lossy_planner(node_count)
    elif may_repair:
        load_lossy_planner()  # a forecast with repair is never exact


def compile_if_first_run(experiment: Experiment, node_count: float = math.inf) -> None:
    """Compile the experiment's ns-3 plugin if it is not there yet, and the solver beside it."""
    ns3 = find_ns3(experiment.simulator.ns3)
    if not is_plugin_built(ns3):
        with _compiling_solvers(experiment, node_count):
            build_plugin(ns3)


@contextmanager
def _compiling_solvers(experiment: Experiment, node_count: float) -> Iterator[None]:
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
            with interrupts_deferred():
                children.append(forked(compile_prover))
                children.append(forked(compile_the_rest))
        yield
        for child in children:
            child.join(COMPILE_TIMEOUT_S)
    finally:
        for child in children:
            child.kill()
            child.join()
