"""Puts runs into a results file, with all that they depended on."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.files import write_text
from mrmc_controller.measuring.metrics.results import RunFigures
from mrmc_controller.storage.database import Results, open_results, prepare_results
from mrmc_controller.storage.dependencies import MISSING, Present, looked_up, watching
from mrmc_controller.storage.records import Facts, record_of, single_study
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm


@contextmanager
def keeping(
    folder: Path,
    experiment: Experiment,
    table: Mapping[str, Algorithm] = ALGORITHMS,
    *,
    repeatable: bool = True,
) -> Iterator[Callable[[RunFigures], Path]]:
    """Watch what the body's run depends on, and yield a function that stores it afterwards.

    That function returns the results file. A folder that cannot take it fails at once.
    """
    file = prepare_results(folder)
    study = single_study(experiment, table, repeatable=repeatable)
    known = Present(table).known_of(experiment, is_simulated=repeatable)

    def keep(run: RunFigures) -> Path:
        record = dependencies.added_to(record_of(study.entries[0].key, run))
        with open_results(file, create=True) as results:
            facts = seen_again(results) | dependencies.facts
            with results.transaction():
                results.declare([study], facts)
                results.save(record)
        if run.scenario_output:
            write_text(folder / "scenario.log", run.scenario_output)
        return file

    with watching(experiment, table, known, is_simulated=repeatable) as dependencies:
        yield keep


def seen_again(results: Results, needed: Collection[str] = ()) -> Facts:
    """Return the present state of each file and package that any stored result depends on.

    A missing file counts only if it is `needed`, as the results folder may have left its project.
    """
    facts = looked_up(results.last_seen())
    return {name: state for name, state in facts.items() if state != MISSING or name in needed}
