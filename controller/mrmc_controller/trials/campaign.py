"""Measures each algorithm of an experiment under the same conditions."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from mrmc_controller.control.coverage_targets import CoverageTarget
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.links.survey import Survey
from mrmc_controller.metrics.comparison import baselines_among, first_planned
from mrmc_controller.metrics.results import AlgorithmResult, SleepSaving, WallTime
from mrmc_controller.metrics.sleep import sleep_saving
from mrmc_controller.metrics.validity import DIFFERENT_NETWORKS, SameNetworkCheck
from mrmc_controller.trials.equal_coverage import Measure, end_of_the_curve, matching_searches
from mrmc_controller.trials.lifecycle import Discovery, TrialHooks, TrialSpec, discover
from mrmc_controller.trials.pool import TrialPool
from mrmc_controller.trials.rule_sweep import RuleSweep
from mrmc_controller.world.environment import Environment
from mrmc_plugin.algorithms import MAIN_BASELINE, Algorithm, RelayRule

RunProgress = Callable[[str, str, float], None]  # the algorithm, its step, the share done
Started = dict[str, Future[AlgorithmResult] | RuleSweep]  # by algorithm


class Campaign:
    """Runs the trials of one experiment. No figure depends on the order in which they end."""

    def __init__(
        self,
        environment: Environment,
        table: Mapping[str, Algorithm],
        progress: RunProgress = lambda *_: None,
    ) -> None:
        self._environment, self._table, self._progress = environment, table, progress
        self._lock = threading.Lock()
        self._same_network = SameNetworkCheck()
        self._shares_discovery = bool(environment.built) and environment.experiment.probes > 1
        self._discovery: Future[Discovery] = Future()
        self._first_trial: Future[AlgorithmResult] | None = None
        self.platform, self.energy_is_estimate, self.node_count = "", False, 0
        self.wall_time = WallTime()

    @property
    def first_survey(self) -> Survey:
        """It waits for the first trial's discovery, and fails if that trial does."""
        if self._first_trial and not self._discovery.done():
            either: list[Future[Any]] = [self._discovery, self._first_trial]
            wait(either, return_when=FIRST_COMPLETED)
            if not self._discovery.done():
                self._first_trial.result()
        return self._discovery.result(0).survey

    def run(self, trials_at_once: int) -> tuple[list[AlgorithmResult], SleepSaving | None]:
        experiment = self._environment.experiment
        only_baselines = all(self._table[name].is_baseline for name in experiment.algorithms)
        if self._shares_discovery or (experiment.probes > 1 and only_baselines):
            progress = partial(self._progress, experiment.algorithms[0])
            discovery, self.wall_time = discover(self._environment, progress)
            self._discovery.set_result(discovery)
        with TrialPool(self._environment, self._table, trials_at_once) as self._pool:
            return self._run_trials(experiment)

    def _run_trials(
        self, experiment: Experiment
    ) -> tuple[list[AlgorithmResult], SleepSaving | None]:
        notes = self._environment.notes
        started, other = self._start_all(experiment), self._with_sleep_reversed(experiment)
        suffix = "-always-on" if experiment.sleep.enabled else "-asleep"
        others_started = self._start_all(other, suffix) if other else {}

        results, sleep = self._finish_all(experiment, started), None
        for result in results:
            result.met_the_same_network = self._same_network.holds
            notes.tell(*result.notes)
        if not self._same_network.holds:
            notes.tell(f"The figures cannot be compared: {DIFFERENT_NETWORKS}.")
        if other:
            others = self._finish_all(other, others_started, suffix)
            asleep, always_on = (results, others) if experiment.sleep.enabled else (others, results)
            sleep = sleep_saving(asleep, always_on, self.first_survey, experiment)
        return results, sleep

    def _with_sleep_reversed(self, experiment: Experiment) -> Experiment | None:
        """The trials that a sleep saving needs besides: with radios always on, or with sleep."""
        sleep, listed = experiment.sleep, [self._table[name] for name in experiment.algorithms]
        names = [one.name for one in listed if not isinstance(one, RelayRule)][:1]
        if not (names and (sleep.enabled or sleep.preview_broadcasts)):
            return None
        update: dict[str, Any] = {"sleep": sleep.model_copy(update={"enabled": not sleep.enabled})}
        if not sleep.enabled:
            baselines = [one for one in listed if one.is_baseline]
            names += [one.name for one in sorted(baselines, key=lambda a: a != MAIN_BASELINE)[:1]]
            update["broadcasts"] = sleep.preview_broadcasts
        return experiment.model_copy(update=update | {"algorithms": names})

    def _start_all(self, experiment: Experiment, suffix: str = "") -> Started:
        started: Started = {}
        # Baselines go last, as they have to match the coverage that a plan achieved.
        for name in sorted(experiment.algorithms, key=lambda name: self._table[name].is_baseline):
            spec = TrialSpec(name + suffix, self._table[name], experiment)
            if isinstance(spec.algorithm, RelayRule):
                is_known = self._first_trial or self._discovery.done()
                survey = self.first_survey if is_known and spec.algorithm.uses_links else None
                started[name] = RuleSweep(spec, survey, self._start)
            else:
                started[name] = self._start(spec)
        return started

    def _finish_all(
        self, experiment: Experiment, started: Started, suffix: str = ""
    ) -> list[AlgorithmResult]:
        planners = {name: one for name, one in started.items() if isinstance(one, Future)}
        sweeps = {name: one for name, one in started.items() if isinstance(one, RuleSweep)}
        results = {name: one.result() for name, one in planners.items()}
        planned = first_planned(list(results.values()))
        measure = self._steered(experiment, planned, suffix) if planned else None
        curve = []
        if planned and measure:  # this need not wait for the rest of the sweep
            first = [one for name, one in sweeps.items() if self._table[name].is_baseline][:1]
            ends = (
                partial(end_of_the_curve, planned, one.lowest_coverage(), measure) for one in first
            )
            curve = [self._pool.start(end, next_in_turn=True) for end in ends]
        results |= {name: one.best_against(planned) for name, one in sweeps.items()}
        in_order = [results[name] for name in experiment.algorithms]
        if planned and measure:
            matching = matching_searches(planned, baselines_among(in_order), measure)
            searches = [*map(self._pool.start, matching), *curve]
            planned.targets = [trial for search in searches for trial in search.result()]
        return in_order

    def _steered(
        self, experiment: Experiment, planned: AlgorithmResult, suffix: str
    ) -> Measure | None:
        """How to measure a plan again at another coverage, if it can be aimed."""
        algorithm = self._table[planned.algorithm]

        def measure(name: str, targets: Mapping[str, CoverageTarget]) -> AlgorithmResult:
            title = f"{algorithm.name}{suffix}-matched-{name}"
            return self._measure(TrialSpec(title, algorithm, experiment, targets=targets))

        can_aim = experiment.plan.min_delivery is None and self._same_network.holds
        return measure if algorithm.is_anytime and algorithm.replans and can_aim else None

    def _start(self, spec: TrialSpec) -> Future[AlgorithmResult]:
        is_first = not (self._first_trial or self._discovery.done())
        trial = self._pool.start(partial(self._measure, spec, is_first=is_first))
        self._first_trial = self._first_trial or trial
        return trial

    def _measure(self, spec: TrialSpec, *, is_first: bool = False) -> AlgorithmResult:
        shared = self._discovery.result(0) if self._shares_discovery else None
        hooks = TrialHooks(
            partial(self._progress, spec.algorithm.name),
            self._discovery.set_result if is_first else lambda _: None,
        )
        outcome = self._pool.run(spec, shared, hooks)
        self._progress(spec.algorithm.name, "done", 1)
        with self._lock:
            self.platform, self.energy_is_estimate = outcome.platform, outcome.is_real
            self.node_count = max(self.node_count, outcome.node_count)
            if outcome.discovery and not outcome.is_real:
                self._same_network.add(outcome.discovery.survey.network, outcome.world_digests)
            self.wall_time.simulator_s += outcome.wall_time.simulator_s
            self.wall_time.solver_s += outcome.wall_time.solver_s
        return outcome.result
