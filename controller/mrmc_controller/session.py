"""Drives one simulation step by step, and gives `run` the same arguments as that."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from mrmc_controller.control.plans import PlanningFunction
from mrmc_controller.control.policies import Policy
from mrmc_controller.inputs.experiment.python_scenario import Scenario, in_memory
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.figures import Figures
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.trials.discovery import loses_frames
from mrmc_controller.measuring.trials.ladders import rungs_of_rule
from mrmc_controller.measuring.trials.policy_choice import make_policy
from mrmc_controller.measuring.trials.scheduled_trial import ScheduledTrial
from mrmc_controller.measuring.trials.spec import TrialSpec
from mrmc_controller.measuring.trials.trial import TrialSetting
from mrmc_controller.measuring.world.environment import local_environment
from mrmc_controller.running import RunResult, run_experiment
from mrmc_plugin.algorithms import (
    Algorithm,
    PlanningAlgorithm,
    RelayRule,
    find_algorithm,
    with_own,
)
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.notes import keeping_notes
from mrmc_plugin.protocol import messages
from mrmc_plugin.relaying.protocols import OwnRule

File = str | PathLike[str]


def run(
    experiment: File | None = None,
    *,
    scenario: Scenario | File | None = None,
    planners: Mapping[str, PlanningFunction] | None = None,
    rules: Mapping[str, OwnRule] | None = None,
    **keys: Any,
) -> RunResult:
    """Measure algorithms in ns-3, as ``mrmc run`` does. `mrmc.run` does the same and more.

    Parameters
    ----------
    experiment
        An experiment file, or a network in any known format.
    scenario
        A `Scenario`, or the path of an ns-3 program.
    planners
        Your own planners, by name.
    rules
        Your own protocols and relay rules, by name.
    **keys
        Any keys of an experiment file. They prevail over the file's.

    Returns
    -------
    RunResult
        The figures of each algorithm.

    Examples
    --------
    >>> run(network={"nodes": 5}, algorithms=["flooding"], broadcasts=1).results[0].coverage
    1.0
    """
    table = with_own(planners, rules)
    return run_experiment(_experiment(experiment, scenario, keys, table), table)


class Session:
    """One simulation, driven a step at a time. Use it in a ``with`` statement, or call `close`.

    Scripted movement starts with the first broadcast, and lasts for three times ``broadcasts`` ×
    ``interval_s``.

    Parameters
    ----------
    experiment
        An experiment file, or a network in any known format.
    scenario
        A `Scenario`, or the path of an ns-3 program.
    rules
        Your own protocols and relay rules, by name.
    **keys
        Any keys of an experiment file. They prevail over the file's.

    Examples
    --------
    >>> with Session(network={"nodes": 8}) as session:
    ...     network = session.discover()
    ...     session.use(mrmc.solve(network).scheme)
    ...     session.wait(60)
    ...     session.broadcast(3).coverage, session.now_s > 60
    (1.0, True)
    """

    def __init__(
        self,
        experiment: File | None = None,
        *,
        scenario: Scenario | File | None = None,
        rules: Mapping[str, OwnRule] | None = None,
        **keys: Any,
    ) -> None:
        self._table = with_own(rules=rules)
        with keeping_notes():
            environment = local_environment(
                _experiment(experiment, scenario, keys, self._table), self._table
            )
        self._environment, self._experiment = environment, environment.experiment
        self._link_monitor = LinkMonitor()
        self._policy: Policy | None = None
        self._stack = ExitStack()
        self._agents = self._stack.enter_context(environment.open_agents())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._stack.__exit__(kind, error, trace)

    def close(self) -> None:
        """End the simulation."""
        self._stack.close()

    @property
    def now_s(self) -> float:
        """The simulated time."""
        return self._agents.now_s

    def wait(self, duration_s: float) -> None:
        """Let some simulated time pass."""
        if not 0 <= duration_s < 1e9:
            raise InputError(f"cannot wait for {duration_s} s")
        self._agents.ask_all(messages.Wait(duration_s=duration_s), messages.Done)
        if self._agents.has_ended:
            raise RunError(f"the scenario stopped at {self.now_s:g} s. See scenario.ignore_stop")

    def discover(self) -> Network:
        """Probe, and return the links that deliver anything. Costs are joules per frame."""
        return self._link_monitor.take(self._agents, self._environment.probes).heard

    def use(self, algorithm: str | Scheme | PlanningFunction) -> None:
        """Put a scheme in force, or an algorithm. A planner surveys the links, and plans once."""
        survey = self._link_monitor.latest or self._link_monitor.take(
            self._agents, self._environment.probes
        )
        sources = self._environment.sources
        if isinstance(algorithm, Scheme):
            survey.network.number_of(algorithm.source)
            sources, algorithm = [algorithm.source], _always(algorithm)
        chosen = (
            PlanningAlgorithm("own", algorithm)
            if callable(algorithm)
            else find_algorithm(algorithm, self._table)
        )
        # A scheme is for the whole network, even where no report could come back by air.
        control = self._experiment.control.model_copy(update={"path": "wired"})
        experiment = self._experiment.model_copy(update={"control": control})
        spec = TrialSpec(chosen.name, replace(chosen, replans=False), experiment)
        if isinstance(chosen, RelayRule):
            # A protocol runs at its own settings, and a rule at middle ones.
            rungs = list(rungs_of_rule(spec, loses_frames(survey)))
            spec = rungs[len(rungs) // 2 if chosen.backs_off else 0]
        environment = replace(self._environment, sources=sources)
        self._policy = make_policy(self._agents, environment, spec, survey)
        self._policy.set_up(experiment.seed)

    def broadcast(self, count: int = 1) -> Figures:
        """Broadcast `count` times from each source, without re-planning, and return the means."""
        if not (self._policy and self._link_monitor.latest):
            raise InputError("there is nothing to broadcast by yet: call use() first")
        count = Experiment.parse({"broadcasts": count}, "broadcast").broadcasts
        experiment = self._experiment.model_copy(update={"broadcasts": count})
        setting = TrialSetting(self._agents, experiment, self._policy, self._link_monitor)
        trial = ScheduledTrial(setting)
        trial.run(lambda _: None)
        return trial.readings.measurement.figures()


def _always(scheme: Scheme) -> PlanningFunction:
    return lambda _network, _source: scheme


def _experiment(
    file: File | None,
    scenario: Scenario | File | None,
    keys: dict[str, Any],
    table: Mapping[str, Algorithm],
) -> Experiment:
    if isinstance(scenario, dict):  # the experiment file's table of that name
        keys = {**keys, "scenario": scenario}
    elif scenario is not None:
        given = in_memory(scenario) if isinstance(scenario, Scenario) else Path(scenario)
        keys = {**keys, "scenario": {"file": given}}
    return experiment_from(Path(file) if file else None, keys, table)
