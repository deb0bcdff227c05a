"""Runs trials side by side, each in a process of its own."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial

from mrmc_controller.transport.children import can_fork
from mrmc_controller.trials.lifecycle import Discovery, TrialOutcome, TrialSpec, run_trial
from mrmc_controller.trials.side_by_side import Lost, Task, side_by_side
from mrmc_controller.world.environment import Environment
from mrmc_controller.world.first_run import load_solvers
from mrmc_plugin.algorithms import Algorithm, RelayRule
from mrmc_plugin.errors import RunError

TRIALS_PER_CORE = 1.5  # or else three trials would keep two cores as long as four do
BYTES_PER_TRIAL = 300_000_000
BYTES_PER_RADIO = 100_000
USABLE_SHARE_OF_MEMORY = 0.5
FATES = {
    Lost.DIED: "has died. If memory ran out, set simulator.jobs = 1",
    Lost.STALLED: "has stalled. Try simulator.jobs = 1",
}

TrialProgress = Callable[[TrialSpec, str, float], None]  # the trial, its step, the share done


def trials_at_once(environment: Environment, table: Mapping[str, Algorithm]) -> int:
    """Return how many trials may run side by side.

    Unless told otherwise, that is one where a user's own planner might write to files.
    """
    experiment = environment.experiment
    if not environment.is_local or not can_fork():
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
    shared: Mapping[float | None, Sequence[Discovery]],
    at_once: int,
    progress: TrialProgress,
) -> list[TrialOutcome]:
    """Run every trial, and return the outcomes in the same order. The first failure ends all.

    The `shared` discoveries go by the trials' single rates.
    """
    tasks = [
        Task(
            spec.experiment,
            partial(run_trial, environment, spec, shared.get(spec.rate_mbps, ())),
            partial(progress, spec),
        )
        for spec in specs
    ]
    if min(at_once, len(tasks)) == 1:
        return [task.work(task.progress) for task in tasks]
    environment.head_start.close()  # a worker cannot use its parent's simulation
    node_count = len(environment.built.nodes) if environment.built else environment.radio_count
    load_solvers(environment.experiment, node_count)  # once, and not in each worker
    outcomes: dict[int, TrialOutcome] = {}
    with closing(side_by_side(tasks, at_once)) as ended:
        for place, outcome in ended:
            if isinstance(outcome, Lost):
                raise RunError(f"the process that ran {specs[place].name} {FATES[outcome]}")
            outcomes[place] = outcome
    return [outcomes[place] for place in range(len(specs))]
