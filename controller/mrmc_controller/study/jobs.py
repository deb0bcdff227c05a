"""What a sweep's worker does with one job."""

from mrmc_controller.formats.networks import network_json
from mrmc_controller.formats.schemes import solution_document
from mrmc_controller.study.grid import Job
from mrmc_controller.study.records import Record, Row, record_of, versions
from mrmc_controller.trials.runner import run_experiment
from mrmc_controller.world.environment import sources_among
from mrmc_plugin.algorithms import ALGORITHMS, RELAY_RULES
from mrmc_plugin.errors import InputError, MrmcError
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.prediction import predict_coverage
from mrmc_plugin.solver.solve import solve


def do_job(job: Job) -> Record:
    """Run one job. A failure is recorded, and not raised."""
    try:
        if not job.simulate:
            return _solve(job)
        run = run_experiment(job.experiment, jobs=1)  # other jobs have the cores
        return record_of(job.key, run, with_samples=job.is_example)
    except MrmcError as error:
        return failure(job, str(error))
    except Exception as error:  # a fault of ours in one run must not cost the others
        return failure(job, f"{type(error).__name__}: {error}")


def failure(job: Job, cause: str) -> Record:
    """The record of a job that failed."""
    return Record(job.key, job.simulate, job.experiment.model_dump(mode="json"), versions(), cause)


def _solve(job: Job) -> Record:
    experiment, plan = job.experiment, job.experiment.plan
    description = experiment.network.describe(experiment.seed)
    network = Network.from_description(description)
    with_radios = [node.id for node in description.nodes if node.channels]
    source, *others = sources_among(experiment, network.nodes, with_radios)
    if others:
        raise InputError("the solver alone takes one source")
    if plan.rates_mbps:
        raise InputError("plan.rates_mbps needs sweep.simulate, to learn how far each rate reaches")
    rows = []
    for algorithm in experiment.algorithms:
        solution = solve(
            network,
            source,
            algorithm,
            seed=experiment.seed,
            work_limit=plan.work_limit if ALGORITHMS[algorithm].is_anytime else None,
            coverage_target=None if algorithm in RELAY_RULES else plan.coverage_target,
            min_delivery=plan.link_threshold,
            all_interfaces=experiment.baselines.all_interfaces,
            **plan.model_dump(include={"time_limit_s", "epsilon", "prune"}),
        )
        details = solution_document(solution, explain=True)
        del details["solve_seconds"]  # so that the same run gives the same row
        row = Row(
            algorithm=algorithm,
            coverage=predict_coverage(network, solution.scheme, seed=experiment.seed).coverage,
            transmissions=len(solution.scheme.transmissions),
            forward_nodes=len(solution.scheme.forward),
            plan_cost=solution.cost,
            lower_bound=solution.lower_bound,
            details=details,
        )
        rows.append(row)
    settings, text = experiment.model_dump(mode="json"), network_json(description)
    return Record(job.key, False, settings, versions(), sources=[source], network=text, rows=rows)
