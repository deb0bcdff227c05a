"""Measures each algorithm of an experiment under the same conditions."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.links.survey import Survey
from mrmc_controller.metrics.comparison import first_planned
from mrmc_controller.metrics.rates import at_best_rate, with_rate_gain
from mrmc_controller.metrics.results import AlgorithmResult, SetUps, WallTime
from mrmc_controller.metrics.rungs import BLOCK_COUNT, with_plan_ladder, with_rule_ladder
from mrmc_controller.metrics.savings import SleepSaving
from mrmc_controller.metrics.sleep import sleep_saving
from mrmc_controller.metrics.validity import DIFFERENT_NETWORKS, met_the_same_network
from mrmc_controller.trials.ladders import (
    Ladders,
    LaddersByRate,
    ladders_by_rate,
    loses_frames,
    with_sleep_reversed,
)
from mrmc_controller.trials.lifecycle import Discovery, TrialOutcome, TrialSpec, discover
from mrmc_controller.trials.own_flows import add_own_flows_alone
from mrmc_controller.trials.pool import run_trials
from mrmc_controller.world.environment import Environment
from mrmc_plugin.algorithms import Algorithm, RelayRule
from mrmc_plugin.notes import warn

RunProgress = Callable[[str, str, float], None]  # the algorithm, its step, the share done


class Campaign(NamedTuple):
    """What all the trials of one experiment measured."""

    results: list[AlgorithmResult]
    sleep: SleepSaving | None
    survey: Survey  # before the first broadcast
    outcomes: list[TrialOutcome]
    wall_time: WallTime


def run_campaign(
    environment: Environment, table: Mapping[str, Algorithm], at_once: int, progress: RunProgress
) -> Campaign:
    """Run every trial of an experiment. No figure depends on the order in which they end."""
    experiment = environment.experiment
    has_baseline = any(table[name].is_baseline for name in experiment.algorithms)
    # A world of ours stands still until the first broadcast, so a discovery serves every trial.
    # If it stands still throughout, further discoveries average out the luck of the first.
    can_set_up_again = bool(environment.built) and has_baseline and not experiment.is_live
    wall_time = WallTime()

    def discoveries_at(rate_mbps: float | None) -> list[Discovery]:
        count_for = partial(_set_up_count, experiment, can_set_up_again)
        show = partial(progress, experiment.algorithms[0])
        found, spent = discover(environment, count_for, show, rate_mbps)
        wall_time.simulator_s += spent.simulator_s
        return found

    # Keyed by single rate, as the ladders are. A discovery of only one probe would show no losses.
    discoveries: dict[float | None, list[Discovery]] = {None: []}
    rates_mbps = experiment.plan.rates_mbps
    if rates_mbps or (experiment.probes > 1 and (environment.built or has_baseline)):
        discoveries[None] = discoveries_at(None)
    for rate_mbps in rates_mbps and (discoveries[None][0].viable_rates_mbps or rates_mbps):
        discoveries[rate_mbps] = discoveries_at(rate_mbps)
    surveys = {rate: some[0].survey if some else None for rate, some in discoveries.items()}

    ladders = ladders_by_rate(experiment, table, surveys)
    other = with_sleep_reversed(experiment, table)
    suffix = "-always-on" if experiment.sleep.enabled else "-asleep"
    other_ladders = ladders_by_rate(other, table, surveys, suffix) if other else {}
    specs = [*_trials_in(ladders), *_trials_in(other_ladders)]
    kept = 0 if environment.carried else -1
    specs[kept] = specs[kept]._replace(keeps_output=True)
    shared = discoveries if environment.built else {}
    outcomes = run_trials(environment, specs, shared, at_once, _ByAlgorithm(specs, progress))
    wall_time.simulator_s += sum(one.wall_time.simulator_s for one in outcomes)
    wall_time.solver_s += sum(one.wall_time.solver_s for one in outcomes)

    broadcasts_each = experiment.discovery.broadcasts_per_set_up if can_set_up_again else None
    for spec, outcome in zip(specs, outcomes, strict=True):
        found = discoveries[spec.rate_mbps]
        if found and loses_frames(found[0].survey):
            outcome.result.set_ups = SetUps(count=len(found), broadcasts_each=broadcasts_each)

    survey = outcomes[0].own_survey or surveys[None]
    assert survey
    measured = (one.result for one in outcomes)
    bound_j = discoveries[None][0].lower_bound_j if discoveries[None] else None
    results = _one_result_each(experiment, ladders, measured, bound_j)
    _check_worlds(results, specs, outcomes)
    add_own_flows_alone(environment, results)
    sleep = None
    has_lost_nodes = any(one.first_death and one.first_death.is_measured for one in results)
    if other and not has_lost_nodes:
        others = _one_result_each(other, other_ladders, measured, bound_j)
        asleep, always_on = (results, others) if experiment.sleep.enabled else (others, results)
        sleep = sleep_saving(asleep, always_on, survey, experiment)
    return Campaign(results, sleep, survey, outcomes, wall_time)


def _trials_in(by_rate: LaddersByRate) -> Iterator[TrialSpec]:
    for ladders in by_rate.values():
        for ladder in ladders.values():
            yield from ladder


def _set_up_count(experiment: Experiment, can_set_up_again: bool, first: Survey) -> int:
    """Return how many discoveries to run, given the survey from the first one."""
    if not (can_set_up_again and loses_frames(first)):
        return 1
    wanted = math.ceil(experiment.broadcasts / experiment.discovery.broadcasts_per_set_up)
    return min(wanted, BLOCK_COUNT)


def _one_result_each(
    experiment: Experiment,
    ladders: LaddersByRate,
    measured: Iterator[AlgorithmResult],
    lower_bound_j: float | None,
) -> list[AlgorithmResult]:
    """Take each ladder's trials from `measured`, and return one result for each algorithm."""
    at_own_rates = _results_of(experiment, ladders[None], measured, None)
    planned = first_planned(list(at_own_rates.values()))
    at_single_rates = {
        rate_mbps: _results_of(experiment, ladders[rate_mbps], measured, planned)
        for rate_mbps in filter(None, ladders)
    }
    if not at_single_rates:
        return list(at_own_rates.values())
    results: list[AlgorithmResult] = []
    for name in experiment.algorithms:
        by_rate = {rate_mbps: some[name] for rate_mbps, some in at_single_rates.items()}
        if name in at_own_rates:
            results.append(with_rate_gain(at_own_rates[name], by_rate, lower_bound_j))
        else:
            results.append(at_best_rate(by_rate, planned.coverage if planned else None))
    return results


def _results_of(
    experiment: Experiment,
    ladders: Ladders,
    measured: Iterator[AlgorithmResult],
    planned: AlgorithmResult | None,
) -> dict[str, AlgorithmResult]:
    """Return a result for each ladder. A rule shows its trial that is nearest to the plan."""
    trials = {name: [next(measured) for _ in ladder] for name, ladder in ladders.items()}
    planned = planned or first_planned([first for first, *_ in trials.values()])
    results = {}
    for name, ladder in ladders.items():
        if isinstance(ladder[0].algorithm, RelayRule):
            results[name] = with_rule_ladder(trials[name], planned, experiment)
        else:
            settings = [(spec.coverage_target, spec.threshold) for spec in ladder]
            results[name] = with_plan_ladder(trials[name], settings, experiment)
    return results


def _check_worlds(
    results: Sequence[AlgorithmResult],
    specs: Sequence[TrialSpec],
    outcomes: Sequence[TrialOutcome],
) -> None:
    """Mark the results if their trials met different networks."""
    is_same = met_the_same_network(
        (spec.rate_mbps, one.own_survey.network, one.world_digests)
        for spec, one in zip(specs, outcomes, strict=True)
        if one.own_survey and not one.is_real
    )
    for result in results:
        result.met_the_same_network = is_same
    if not is_same:
        warn(f"The figures cannot be compared: {DIFFERENT_NETWORKS}.")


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
