"""Runs an experiment: finds its world, measures each trial, and compares the results."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.comparison import comparisons_among
from mrmc_controller.measuring.metrics.faster_rate import faster_rate
from mrmc_controller.measuring.metrics.results import AlgorithmResult, RunFigures, WallTime
from mrmc_controller.measuring.metrics.savings import SleepSaving
from mrmc_controller.measuring.metrics.shortfalls import warn_of_shortfalls
from mrmc_controller.measuring.metrics.sides import NO_BASELINE, Sides, sides_in
from mrmc_controller.measuring.metrics.sleep import sleep_saving
from mrmc_controller.measuring.metrics.validity import DIFFERENT_NETWORKS, met_the_same_network
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.measuring.trials.discovery import discoveries_ahead
from mrmc_controller.measuring.trials.folding import results_of
from mrmc_controller.measuring.trials.ladders import trials_of
from mrmc_controller.measuring.trials.own_flows import flows_beside_alone
from mrmc_controller.measuring.trials.pool import RunProgress, run_trials, trials_at_once
from mrmc_controller.measuring.trials.set_ups import set_ups_for
from mrmc_controller.measuring.trials.spec import DoneTrial
from mrmc_controller.measuring.world.environment import (
    Environment,
    OpenAgents,
    local_environment,
    reported_environment,
)
from mrmc_controller.presenting.report import views
from mrmc_controller.presenting.report.sections import Section, sections_of
from mrmc_controller.presenting.terminal.run_summary import run_summary
from mrmc_controller.presenting.terminal.summary import as_html, as_text
from mrmc_controller.storage.gathering import asked_studies
from mrmc_controller.storage.listing import StudyPlan
from mrmc_controller.storage.records import record_of, single_study
from mrmc_controller.storage.stored import Unstored
from mrmc_plugin.algorithms import ALGORITHMS, MAIN_BASELINE, Algorithm
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.model.unreachable import Cause, causes_of_unreachable
from mrmc_plugin.notes import keeping_notes, warn
from mrmc_plugin.validation import suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class RunResult(RunFigures):
    """What `run` measured.

    ``result["auto"]`` gives one algorithm's `AlgorithmResult`, and ``print(result)`` gives the
    verdict and the main table. Every key of ``mrmc run --json`` is an attribute.

    Attributes
    ----------
    results : list of AlgorithmResult
        The figures of each algorithm, in the order in which they were listed.
    comparisons : list
        The subject against each algorithm that it is compared with. Each has that `baseline`, a
        `verdict`, and the `saving_with_control` that decides it. `saving` counts only data frames.
    scenario_output : str
        What your ns-3 program printed.

    Examples
    --------
    >>> result = mrmc.run(nx.path_graph(4), algorithms=["auto", "mcsp"], broadcasts=2)
    >>> result["auto"].transmissions
    3.0
    >>> result.comparisons[0].baseline
    'mcsp'
    """

    listing: SkipJsonSchema[StudyPlan] = Field(StudyPlan("run", "run", "", []), exclude=True)
    """The study that it belongs to in a results file."""

    def __getitem__(self, algorithm: str) -> AlgorithmResult:
        by_name = {one.algorithm: one for one in self.results}
        if algorithm not in by_name:
            raise KeyError(f"{algorithm!r} was not run; {suggest(str(algorithm), by_name)}")
        return by_name[algorithm]

    def __contains__(self, algorithm: object) -> bool:
        return any(one.algorithm == algorithm for one in self.results)

    def __str__(self) -> str:
        return as_text(run_summary(self))

    def _repr_html_(self) -> str:
        return as_html(run_summary(self))

    def to_pandas(self, table: Literal["results", "comparisons"] = "results") -> "pd.DataFrame":
        """Return the figures as a pandas table.

        Parameters
        ----------
        table
            ``"results"`` has a row for each algorithm, and ``"comparisons"`` a row for each
            baseline. The columns are those of the CSV files of the same names.

        Returns
        -------
        pandas.DataFrame
            Energies are in joules per broadcast, and times are in seconds.

        Examples
        --------
        >>> result = mrmc.run(nx.path_graph(4), algorithms=["auto", "flooding"], broadcasts=2)
        >>> result.to_pandas()[["algorithm", "coverage", "transmissions"]]
          algorithm  coverage  transmissions
        0      auto       1.0            3.0
        1  flooding       1.0            4.0
        """
        return views.data_frame(self._sections(), table)

    def plot(self, chart: str = "energy") -> "Figure":
        """Draw one of the report's charts.

        Parameters
        ----------
        chart
            ``"energy"`` shows coverage against transmit energy, and latency. ``"curves"`` shows
            the comparison at equal coverage. The others are ``"joules"``, ``"nodes"``,
            ``"misses"``, ``"time-line"`` and ``"rates"``.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` embeds the fonts as publishers ask.

        Examples
        --------
        >>> figure = mrmc.run(nx.path_graph(4), algorithms=["auto"], broadcasts=2).plot()
        >>> figure.axes[0].get_ylabel()
        'coverage (%)'
        >>> figure.savefig("energy.pdf")
        """
        return views.figure(self._sections(), [chart])

    def _sections(self) -> list[Section]:
        key = self.listing.entries[0].key
        store = Unstored({key: record_of(key, self)})
        return sections_of(store, asked_studies(store, [self.listing]))


def run_experiment(
    experiment: Experiment,
    table: Mapping[str, Algorithm] = ALGORITHMS,
    progress: RunProgress = lambda *_: None,
    *,
    remote: OpenAgents | None = None,
    captures: Path | None = None,
    at_once: int | None = None,
) -> RunResult:
    """Measure every algorithm of an experiment, and compare the subject with each baseline.

    It runs in ns-3 on this machine, or on `remote` agents. `table` has the algorithms by name, and
    `captures` is a folder for each trial's frames. `at_once` limits the trials that run together.
    """
    started_s = time.perf_counter()
    with keeping_notes() as notes:
        if remote:
            environment = reported_environment(experiment, table, remote)
        else:
            environment = local_environment(experiment, table, captures)
        fitted = environment.experiment
        sides = sides_in(fitted, table)
        probing = partial(progress, fitted.algorithms[0])
        ahead = discoveries_ahead(environment, probing, table)
        at_once = at_once or trials_at_once(environment, table)
        set_ups = set_ups_for(environment, table, ahead.get(None))
        specs = [one._replace(set_ups=set_ups) for one in trials_of(fitted, table, ahead)]
        trials = run_trials(environment, specs, ahead, at_once, progress)

        outcomes = [trial.outcome for trial in trials]
        survey = outcomes[0].own_survey or ahead[None].survey
        bound_j = ahead[None].lower_bound_j if ahead else None
        folded = partial(results_of, trials, fitted, sides.subject, bound_j or None)
        results = _in_their_world(folded(asleep=fitted.sleep.enabled), environment, trials, survey)
        network = environment.built or survey.described()
        causes = _unreachable(environment, network, survey)
        target = fitted.plan.coverage_target
        node_count = max(one.node_count for one in outcomes)
        warn_of_shortfalls(results, causes, node_count, is_users_target=bool(target))
        run_notes = list(notes)
        warn(*(note for result in results for note in result.notes))

    against = comparisons_among(results, sides, target)
    comparison = against.get(MAIN_BASELINE.name) or _why_not_against_the_main_baseline(sides)
    return RunResult(
        nodes=node_count,
        radios=survey.radio_count,
        sources=environment.sources,
        unreachable=list(causes),
        unreachable_because=causes,
        platform=outcomes[-1].platform,
        energy_is_estimate=outcomes[-1].is_real,
        mrmc_version=version("mrmc"),
        experiment=fitted.model_dump(mode="json"),
        results=results,
        comparison=None if isinstance(comparison, str) else comparison,
        no_comparison_because=comparison if isinstance(comparison, str) else None,
        comparisons=[one for one in against.values() if not isinstance(one, str)],
        not_compared_because={name: why for name, why in against.items() if isinstance(why, str)},
        sleep=_sleep(results, folded(asleep=not fitted.sleep.enabled), sides, survey, fitted),
        deadline_s=fitted.delivery_deadline_s,
        notes=run_notes,
        network=network,
        scenario_output="".join(one.printed for one in outcomes),
        listing=single_study(experiment, table, repeatable=not remote),
        wall_time=WallTime(
            total_s=time.perf_counter() - started_s,
            simulator_s=sum(one.simulator_wall_s for one in ahead.values())
            + sum(one.wall_time.simulator_s for one in outcomes),
            solver_s=sum(one.wall_time.solver_s for one in outcomes),
        ),
    )


def _why_not_against_the_main_baseline(sides: Sides) -> str:
    if not sides.baselines:
        return NO_BASELINE
    is_subject = sides.subject == MAIN_BASELINE.name
    return (
        f"{MAIN_BASELINE.name!r} is {'the subject' if is_subject else 'not among the algorithms'}"
    )


def _in_their_world(
    results: Sequence[AlgorithmResult],
    environment: Environment,
    trials: Sequence[DoneTrial],
    survey: Survey,
) -> list[AlgorithmResult]:
    """Return the results with what no single trial could tell of the world that they met."""
    is_same = met_the_same_network(
        (spec.rate_mbps, one.own_survey.network if one.own_survey else None, one.world_digests)
        for spec, one in trials
        if not one.is_real
    )
    if not is_same:
        warn(f"The figures cannot be compared: {DIFFERENT_NETWORKS}.")
    own_flows = flows_beside_alone(environment, results)
    advice = None
    if environment.has_true_signals and not environment.experiment.plan.rates_mbps:
        advice = faster_rate(survey, environment.sources, trials[-1].outcome.rate_offers)
    return [
        result.model_copy(
            update={
                "met_the_same_network": is_same,
                "own_flows": own_flows.get(result.algorithm),
                "faster_rate": advice if result is results[0] else None,
            }
        )
        for result in results
    ]


def _unreachable(
    environment: Environment, network: NetworkDescription, survey: Survey
) -> dict[str, Cause]:
    """Return why no scheme could reach a node at the start, for each such node."""
    plan = environment.experiment.plan
    weakest = 0 if plan.coverage_target else plan.min_delivery or 0
    # Only where ranges or listed links decide can a node be near, yet on no shared channel.
    if not environment.experiment.radio.ignores_power:
        network = network.model_copy(update={"links": LinkList.of([])})
    heard = survey.by_signal.with_min_delivery(0)
    causes: dict[str, Cause] = {}
    for source in environment.sources:
        causes |= causes_of_unreachable(network, heard, source, weakest)
    return causes


def _sleep(
    results: Sequence[AlgorithmResult],
    reversed_: Sequence[AlgorithmResult],
    sides: Sides,
    survey: Survey,
    experiment: Experiment,
) -> SleepSaving | None:
    """Return what sleep saves, if it was also measured the other way, and on the same nodes."""
    if not reversed_ or any(one.first_death and one.first_death.is_measured for one in results):
        return None
    asleep, always_on = (results, reversed_) if experiment.sleep.enabled else (reversed_, results)
    return sleep_saving(asleep, always_on, sides, survey, experiment)
