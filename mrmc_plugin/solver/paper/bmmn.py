"""Algorithm 2. Its cost is at most 1.35 (1+ε)/(1-ε) H(n-1) times the optimum (Theorem 5.7)."""

import logging
import math
from functools import cache, partial

from mrmc_plugin.solver.anytime import root_bound
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline, Iteration, Outcome
from mrmc_plugin.solver.paper.arborescences import Arborescence, Stage
from mrmc_plugin.solver.paper.finish import BOUNDED, finish
from mrmc_plugin.solver.problem import Problem
from mrmc_plugin.solver.search.construction import without_redundant

DELTA = 1.35  # from the paper, where it is the factor in the guarantee

log = logging.getLogger(__name__)


def bmmn(problem: Problem, options: Options, deadline: Deadline) -> Outcome:
    """Run the algorithm for each guess of the optimum, and keep the cheapest result."""
    algorithm = Algorithm2(problem, options, deadline)
    runs = (algorithm.run(guess) for guess in algorithm.guesses())
    best = min((run for run in runs if run), key=lambda run: problem.cost_of(run.chosen))
    if best.iterations and best.iterations[-1].step == BOUNDED:
        log.warning(
            "bmmn's last %d orphans are too many to connect optimally. It keeps its guarantee, "
            "but the paper's result may be cheaper. A larger epsilon leaves fewer.",
            best.iterations[-1].orphans_before,
        )
    return best


class Algorithm2:
    def __init__(self, problem: Problem, options: Options, deadline: Deadline) -> None:
        self._problem, self._options = problem, options
        self._q = 1 / options.epsilon
        self._first = Stage.first(problem, deadline)
        self._finish = cache(partial(finish, seed=options.seed))

    def guesses(self) -> list[float]:
        """Return a geometric grid, of which one lies between the optimum and 1 + ε times it."""
        if not self._needs_iteration(self._first):
            return [0.0]
        stage = self._first
        while len(stage.orphans):
            stage, _ = stage.buy("", stage.best(2))
        problem = self._problem
        greedy = without_redundant(problem, stage.bought)
        if not (highest := problem.cost_of(greedy)):
            return [0.0]
        lowest = max(
            root_bound(problem, greedy, stage.deadline), problem.cost[problem.cost > 0].min()
        )
        growth = 1 + self._options.epsilon
        count = math.ceil(math.log(highest / lowest, growth) - RELATIVE_TOLERANCE)
        return [float(lowest * growth**power) for power in range(count)] + [highest]

    def run(self, optimum_guess: float) -> Outcome | None:
        """None if the guess proves to be below the optimum."""
        stage, iterations = self._first, []
        while self._needs_iteration(stage):
            omega = optimum_guess / len(stage.orphans)
            if stage.best(2).quotient > omega * (1 + RELATIVE_TOLERANCE):  # against Lemma 5.2
                return None
            stage, iteration = stage.buy(*self._choose(stage, omega))
            iterations.append(iteration)
        guess = optimum_guess if iterations else None
        chosen = stage.bought
        if len(stage.orphans):
            step, connecting = self._finish(stage)
            chosen = chosen | connecting
            paid = self._problem.cost_of(chosen & ~stage.bought)
            iterations.append(Iteration(step, None, paid, len(stage.orphans), 0))
        if self._options.prune:
            chosen = without_redundant(self._problem, chosen)
        return Outcome(chosen, iterations=tuple(iterations), optimum_guess=guess)

    def _needs_iteration(self, stage: Stage) -> bool:
        return len(stage.orphans) > 3 * self._q

    def _choose(self, stage: Stage, omega: float) -> tuple[str, Arborescence]:
        """Step 5. It takes the first tree that qualifies, so the later ones are found on demand."""
        if 2 * stage.best(2).quotient <= DELTA * omega:
            return "step 1", stage.best(2)
        if 1.5 * stage.best(3).quotient <= DELTA * omega:
            return "step 2", stage.best(3)
        to_beat = DELTA * stage.best(4).quotient
        large = stage.greedy_large(math.ceil(self._q), below=to_beat)
        return ("step 4", large) if large.quotient < to_beat else ("step 3", stage.best(4))
