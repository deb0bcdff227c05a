"""Runs trials side by side, each in a process of its own."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from statistics import fmean

from mrmc_controller.control.transport.children import can_fork
from mrmc_controller.measuring.trials.discovery import Discovery
from mrmc_controller.measuring.trials.lifecycle import run_trial
from mrmc_controller.measuring.trials.side_by_side import Lost, Task, side_by_side
from mrmc_controller.measuring.trials.spec import DoneTrial, TrialOutcome, TrialSpec
from mrmc_controller.measuring.world.environment import Environment
from mrmc_controller.measuring.world.first_run import load_solvers
from mrmc_plugin.algorithms import Algorithm, RelayRule
from mrmc_plugin.errors import RunError

TRIALS_PER_CORE = 1.5  # or else three trials would keep two cores as long as four do
# A rough upper bound on a trial's two processes. docs/figures.md has the measured peaks.
BYTES_PER_TRIAL = 300_000_000
BYTES_PER_RADIO = 100_000
USABLE_SHARE_OF_MEMORY = 0.5  # the rest is left to the user's other work
FATES = {
    Lost.DIED: "has died. If memory ran out, set simulator.jobs = 1",
    Lost.STALLED: "has stalled. Try simulator.jobs = 1",
}

RunProgress = Callable[[str, str, float], None]  # the algorithm, its step, the share done


def trials_at_once(environment: Environment, table: Mapping[str, Algorithm]) -> int:
    """Return how many trials may run side by side.

    Unless told otherwise, that is one where a user's own planner might write to files.
    """
    experiment = environment.experiment
    if not environment.is_local or experiment.simulator.debug or not can_fork():
        return 1
    if experiment.simulator.jobs:
        return experiment.simulator.jobs
    listed = [table[name] for name in experiment.algorithms]
    has_own_planner = any(not (one.is_built_in or isinstance(one, RelayRule)) for one in listed)
    cores = len(os.sched_getaffinity(0))
    if has_own_planner or cores == 1:
        return 1
    memory_bytes = USABLE_SHARE_OF_MEMORY * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    fit = int(memory_bytes / (BYTES_PER_TRIAL + BYTES_PER_RADIO * environment.radio_count))
    return max(1, min(int(TRIALS_PER_CORE * cores), fit))


def run_trials(
    environment: Environment,
    specs: Sequence[TrialSpec],
    ahead: Mapping[float | None, Discovery],
    at_once: int,
    progress: RunProgress,
) -> list[DoneTrial]:
    """Run every trial. No figure depends on the order in which they end, and a failure ends all.

    They share the discoveries that were made `ahead`.
    """
    # A user's program leaves its output once: under the first algorithm if that carries it.
    speaker = specs[0 if environment.carried else -1]
    specs = [spec._replace(keeps_output=spec is speaker) for spec in specs]
    show = _ByAlgorithm(specs, progress)
    tasks = [
        Task(
            spec.experiment,
            partial(run_trial, environment, spec, ahead.get(spec.rate_mbps)),
            partial(show, spec),
        )
        for spec in specs
    ]
    if min(at_once, len(tasks)) == 1:
        return list(map(DoneTrial, specs, (task.work(task.progress) for task in tasks)))
    node_count = len(environment.built.nodes) if environment.built else environment.radio_count
    load_solvers(environment.experiment, node_count)  # once, and not in each worker
    outcomes: dict[int, TrialOutcome] = {}
    with closing(side_by_side(tasks, at_once)) as ended:
        for place, outcome in ended:
            if isinstance(outcome, Lost):
                raise RunError(f"the process that ran {specs[place].name} {FATES[outcome]}")
            outcomes[place] = outcome
    return [DoneTrial(spec, outcomes[place]) for place, spec in enumerate(specs)]


class _ByAlgorithm:
    """Turns the progress of single trials into the progress of their algorithms."""

    def __init__(self, specs: Sequence[TrialSpec], show: RunProgress) -> None:
        self._show = show
        self._shares: dict[str, dict[str, float]] = {spec.algorithm.name: {} for spec in specs}
        for spec in specs:
            self._shares[spec.algorithm.name][spec.name] = 0

    def __call__(self, spec: TrialSpec, step: str, share: float) -> None:
        shares = self._shares[spec.algorithm.name]
        if step != "probing":
            shares[spec.name] = share
        done = fmean(shares.values())
        is_waiting = step == "done" and done < 1
        self._show(spec.algorithm.name, "waiting" if is_waiting else step, done)
