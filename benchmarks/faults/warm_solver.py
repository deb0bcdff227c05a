"""Importing this loads the solver, so that each controller that is forked need not."""

from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.solver.loading import load_lossy_planner, load_solver

load_solver(PLANNERS["auto"])
load_lossy_planner()
