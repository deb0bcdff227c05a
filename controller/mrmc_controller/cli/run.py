"""`mrmc run`."""

from pathlib import Path
from typing import Annotated

import typer

from mrmc_controller.cli.console import JsonFlag, warn_of_missed_target, warn_of_unreachable

DEMO = Path(__file__).parents[1] / "experiment" / "demo.toml"


def run(
    experiment_file: Annotated[
        Path | None,
        typer.Argument(metavar="[EXPERIMENT.toml]", help="Without one, a 60-node demo runs."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the results to this folder.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure coverage and energy in an ns-3 simulation."""
    from mrmc_controller.cli.progress import run_progress
    from mrmc_controller.cli.run_summary import print_summary
    from mrmc_controller.experiment.runner import run_experiment
    from mrmc_controller.experiment.settings import read_experiment
    from mrmc_controller.formats.files import make_folder, write_text

    experiment = read_experiment(experiment_file or DEMO)
    if out is not None:
        make_folder(out)
    with run_progress(experiment.algorithms) as progress:
        result = run_experiment(experiment, progress)
    warn_of_unreachable(result.unreachable)
    for one in result.results:
        if any(part.plan and part.plan.target_met is False for part in one.by_source):
            warn_of_missed_target(
                one.algorithm, experiment.plan.coverage_target, one.predicted_coverage
            )
    if as_json:
        print(result.model_dump_json())
    else:
        print_summary(result)
    if out is not None:
        write_text(out / "results.json", result.model_dump_json(indent=1) + "\n")
