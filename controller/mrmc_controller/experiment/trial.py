"""One algorithm on one fleet: discover, prepare, broadcast, measure."""

from collections.abc import Callable
from functools import partial

from mrmc_controller.control.fleet import Fleet
from mrmc_controller.control.rollout import roll_out_plan, roll_out_self_pruning
from mrmc_controller.control.survey import Survey, take_survey
from mrmc_controller.experiment.measurement import Measurement
from mrmc_controller.experiment.results import AlgorithmResult, PlanSummary
from mrmc_controller.experiment.settings import Experiment
from mrmc_plugin.protocol import messages
from mrmc_plugin.solver.algorithms import Solution, solve

StepProgress = Callable[[str, float], None]


def run_trial(
    fleet: Fleet, experiment: Experiment, source: str, algorithm: str, progress: StepProgress
) -> tuple[Survey, AlgorithmResult]:
    survey = take_survey(fleet, experiment.discovery.probes, partial(progress, "probing"))
    discovery = Measurement(survey, fleet.ask_all(messages.ReadCounters(), messages.Counters))

    progress("planning", 0)
    solution = _prepare(fleet, survey, experiment, source, algorithm)

    count, interval_s = experiment.broadcasts, experiment.interval_s
    start = messages.Broadcast(source=source, count=count, interval_s=interval_s)
    fleet.ask({fleet.host_of[source]: start}, messages.Done)
    finish = messages.Wait(duration_s=count * interval_s, until_quiet=True)
    fleet.ask_all(finish, messages.Done, partial(progress, "broadcasting"))
    measured = Measurement(survey, fleet.ask_all(messages.ReadCounters(), messages.Counters))

    audience = len(survey.nodes) - 1
    return survey, AlgorithmResult(
        algorithm=algorithm,
        coverage=measured.coverage,
        complete=measured.complete,
        transmissions=measured.transmissions,
        tx_energy_j=measured.tx_energy_j,
        latency_s=measured.latency_s,
        predicted_coverage=1 - len(solution.unreachable) / audience if solution else None,
        rx_energy_j=measured.rx_energy_j,
        idle_energy_j=measured.idle_energy_j,
        discovery_energy_j=0 if algorithm == "flooding" else discovery.total_probe_energy_j,
        plan=_summary(solution) if solution else None,
        by_radio=measured.by_radio,
    )


def _prepare(
    fleet: Fleet, survey: Survey, experiment: Experiment, source: str, algorithm: str
) -> Solution | None:
    plan, baselines = experiment.plan, experiment.baselines
    if algorithm == "flooding":
        fleet.ask_all(messages.UseFlooding(backoff_s=baselines.flooding_backoff_s), messages.Done)
        return None
    if algorithm == "mcsp":
        usable = survey.network.with_min_delivery(plan.min_delivery)
        roll_out_self_pruning(fleet, usable, baselines.mcsp_backoff_s)
        return None
    solution = solve(
        survey.network,
        source,
        algorithm,
        time_limit_s=plan.time_limit_s,
        work_limit=plan.work_limit if algorithm == "auto" else None,
        seed=experiment.seed,
        min_delivery=plan.min_delivery,
        epsilon=plan.epsilon,
        prune=plan.prune,
    )
    roll_out_plan(fleet, survey, solution.scheme, plan.min_delivery)
    return solution


def _summary(solution: Solution) -> PlanSummary:
    scheme = solution.scheme
    return PlanSummary(
        forward={node: list(channels) for node, channels in scheme.forward.items()},
        transmissions=len(scheme.transmissions),
        cost_j=solution.cost,
        lower_bound_j=solution.lower_bound,
        optimal=solution.optimal,
    )
