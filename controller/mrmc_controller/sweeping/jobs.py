"""What a sweep's worker does with one job."""

from collections.abc import Iterable
from dataclasses import replace

from mrmc_controller.control.transport.read_log import Opening
from mrmc_controller.inputs.formats.networks import network_json
from mrmc_controller.measuring.trials.pool import RunProgress
from mrmc_controller.measuring.world.environment import sources_in
from mrmc_controller.running import run_experiment
from mrmc_controller.solving import document_of, solve_network
from mrmc_controller.storage.dependencies import watching
from mrmc_controller.storage.installed import versions
from mrmc_controller.storage.records import Record, Row, details_of, record_of
from mrmc_controller.sweeping.grid import Job
from mrmc_plugin.algorithms import RelayRule, solver_for
from mrmc_plugin.errors import InputError, MrmcError
from mrmc_plugin.model.network import Network
from mrmc_plugin.notes import keeping_notes
from mrmc_plugin.solver.options import Options


def do_job(
    job: Job, progress: RunProgress = lambda *_: None, opened_before: Iterable[Opening] = ()
) -> Record:
    """Run one job. A failure is recorded, and not raised."""
    try:
        with (
            keeping_notes(job.notes) as notes,
            watching(
                job.experiment,
                job.table,
                job.known,
                is_simulated=job.simulate,
                opened_before=opened_before,
            ) as found,
        ):
            record = _simulate(job, progress) if job.simulate else _solve(job, notes)
        return found.added_to(record)
    except MrmcError as error:
        return failure(job, str(error))
    except Exception as error:  # a fault in one run must not cost the others
        return failure(job, f"{type(error).__name__}: {error}")


def failure(job: Job, cause: str) -> Record:
    """Return the record of a job that failed."""
    return Record(job.key, job.simulate, job.experiment.model_dump(mode="json"), versions(), cause)


def _simulate(job: Job, progress: RunProgress) -> Record:
    # The other jobs have the other cores.
    run = run_experiment(job.experiment, job.table, progress, at_once=1)
    return record_of(job.key, run, with_samples=job.is_example)


def _solve(job: Job, notes: list[str]) -> Record:
    experiment = job.experiment
    plan = experiment.plan
    description = experiment.network.describe(experiment.seed)
    network = Network.from_description(description)
    source, *others = sources_in(experiment, description)
    if others:
        raise InputError("the solver alone takes one source")
    rows = []
    for name in experiment.algorithms:
        algorithm = solver_for(name, job.table)
        if isinstance(algorithm, RelayRule):
            algorithm = replace(algorithm, parameters=experiment.parameters.get(name, {}))
        has_target = algorithm.is_built_in and not isinstance(algorithm, RelayRule)
        options = Options(
            seed=experiment.seed,
            work_limit=plan.work_limit if algorithm.is_anytime else None,
            coverage_target=plan.coverage_target if has_target else None,
            min_delivery=plan.min_delivery,
            all_interfaces=experiment.baselines.all_interfaces,
            **plan.model_dump(include={"time_limit_s", "epsilon", "prune"}),
        )
        solution = solve_network(description, network, source, algorithm, options)
        details = document_of(solution, explain=True)
        del details["solve_seconds"]  # so that the same run gives the same row
        reachable = 1 - len(solution.unreachable) / (len(network.nodes) - 1)
        row = Row(
            algorithm=name,
            coverage=reachable
            if solution.predicted_coverage is None
            else solution.predicted_coverage,
            transmissions=len(solution.scheme.transmissions),
            forward_nodes=len(solution.scheme.forward),
            plan_cost=solution.cost,
            lower_bound=solution.lower_bound,
            details=details_of(details, notes, is_rule=isinstance(algorithm, RelayRule)),
        )
        rows.append(row)
    settings = experiment.model_dump(mode="json")
    text = network_json(description)
    return Record(job.key, False, settings, versions(), sources=[source], network=text, rows=rows)
