"""The optimum, from a covering program that gains cuts until its answer is connected."""

import highspy
import numpy as np

from mrmc_plugin.errors import RunError
from mrmc_plugin.model.arrays import Flags, Indices, indices, places_in
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline, Outcome
from mrmc_plugin.solver.problem import Problem, reached_by, without_redundant


def exact(problem: Problem, options: Options, deadline: Deadline) -> Outcome:
    start = without_redundant(problem, np.ones(len(problem.cost), dtype=bool))
    outcome = solve_exactly(problem, start, deadline)
    return outcome._replace(chosen=without_redundant(problem, outcome.chosen))


def covering_bound(problem: Problem) -> float:
    """The linear relaxation of: every node hears some transmission."""
    count, scale = len(problem.cost), problem.cost.max() or 1
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.addVars(count, np.zeros(count), np.ones(count))
    program.changeColsCost(count, np.arange(count), problem.cost / scale)
    for node in range(problem.node_count):
        if len(row := problem.heard[problem.heard_start[node] : problem.heard_start[node + 1]]):
            program.addRow(1, highspy.kHighsInf, len(row), row, np.ones(len(row)))
    program.run()
    return float(program.getObjectiveValue() * scale)


def solve_exactly(problem: Problem, start: Flags, deadline: Deadline) -> Outcome:
    """The optimum; or, once the deadline passes, `start` and the bound proved so far."""
    if not problem.cost_of(start):
        return Outcome(start, 0.0)
    count, scale = len(problem.cost), problem.cost.max()
    program = highspy.Highs()
    for option, value in (("output_flag", False), ("mip_rel_gap", 0.0)):
        program.setOptionValue(option, value)
    program.addVars(count, np.zeros(count), np.ones(count))
    program.changeColsCost(count, np.arange(count), problem.cost / scale)
    program.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
    chosen, bound = np.zeros(count, dtype=bool), 0.0
    while bound < problem.cost_of(start) * (1 - RELATIVE_TOLERANCE):
        cuts = _violated_cuts(problem, chosen)
        if not cuts:
            return Outcome(chosen, bound)
        for cut in cuts:
            program.addRow(1, highspy.kHighsInf, len(cut), np.array(cut), np.ones(len(cut)))
        program.setOptionValue("time_limit", deadline.remaining_s)
        program.run()
        status = program.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            break
        if status != highspy.HighsModelStatus.kOptimal:
            raise RunError(f"HiGHS failed: {program.modelStatusToString(status)}")
        chosen = np.array(program.getSolution().col_value) > 0.5
        bound = problem.cost_of(chosen)
    return Outcome(start, bound)


def _violated_cuts(problem: Problem, chosen: Flags) -> set[tuple[int, ...]]:
    reached = reached_by(problem, chosen)
    cuts = set()
    for node in np.flatnonzero(~reached):
        inside = np.arange(problem.node_count) == node
        while chosen[entering := _entering(problem, inside)].any():
            inside[problem.owner[entering[chosen[entering]]]] = True
        others = np.ones_like(chosen)
        others[entering] = False
        outside = reached_by(problem, others)
        cuts.add(tuple(entering[outside[problem.owner[entering]]].tolist()))
    if cuts:
        cuts.add(tuple(_entering(problem, ~reached).tolist()))
    return cuts


def _entering(problem: Problem, inside: Flags) -> Indices:
    heard = np.unique(
        problem.heard[places_in(problem.heard_start, indices(np.flatnonzero(inside)))]
    )
    return indices(heard[~inside[problem.owner[heard]]])
