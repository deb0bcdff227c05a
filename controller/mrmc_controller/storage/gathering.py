"""Gathers the stored results into studies, none of which mixes results of different facts."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from mrmc_controller.storage.database import Results
from mrmc_controller.storage.listing import Entry, StudyPlan
from mrmc_controller.storage.records import Facts
from mrmc_controller.storage.stored import Store, StoredRun, Study

Outdated = Mapping[str, Sequence[tuple[StoredRun, Facts]]]  # single results, by run


def asked_studies(results: Store, plans: Sequence[StudyPlan]) -> list[Study]:
    """Return the current results that these plans ask for, and no others."""
    return [_current(results, plan, {}) for plan in plans]


def all_studies(results: Results) -> list[Study]:
    """Return every stored result: the current ones by study, and then the outdated ones."""
    plans = results.plans()
    unlisted = results.algorithms_done()
    for entry in (entry for plan in plans for entry in plan.entries):
        unlisted[entry.key] -= set(entry.algorithms)
    studies = [_current(results, plan, unlisted) for plan in plans]

    outdated = defaultdict(list)
    dependencies, last_seen = results.dependencies(), results.last_seen()
    for run, key in results.outdated_runs():
        outdated[run.key].append((run, dependencies[key]))
    for plan in plans:
        for number, edition in enumerate(_editions(plan, outdated), start=1):
            name = f"{plan.name}, outdated" + f" ({number})" * (number > 1)
            changes = sorted(name for name, _ in edition.facts.items() - last_seen.items())
            runs = list(edition.runs_in(plan))
            studies.append(Study(name, runs, len(runs), True, changes, is_drawn=number == 1))
    return studies


def _current(results: Store, plan: StudyPlan, unlisted: Mapping[str, Collection[str]]) -> Study:
    """Return a study's current results. Its runs also show those that no study asks for now."""
    runs = []
    missing = 0
    for entry, others in _with_others(plan, unlisted):
        stored = results.current_run(entry.key)
        run = stored and _as_listed(stored, entry, [*entry.algorithms, *others])
        if run and (run.figures or run.error):
            runs.append(run)
        elif entry.algorithms and not entry.is_earlier:
            missing += 1
    return Study(plan.name, runs, len(runs) + missing)


def _with_others(
    plan: StudyPlan, stored: Mapping[str, Collection[str]]
) -> Iterator[tuple[Entry, list[str]]]:
    """Yield each entry, and with a run's first entry its algorithms that no entry lists."""
    listed = defaultdict(set)
    for entry in plan.entries:
        listed[entry.key].update(entry.algorithms)
    for entry in plan.entries:
        others = sorted(set(stored.get(entry.key, ())) - listed[entry.key])
        listed[entry.key].update(others)
        yield entry, others


def _as_listed(run: StoredRun, entry: Entry, algorithms: Sequence[str]) -> StoredRun:
    figures = {name: run.figures[name] for name in algorithms if name in run.figures}
    # An error beside all results was that of an algorithm, or a function, that is no longer used.
    error = run.error if len(figures) < len(algorithms) else None
    return run._replace(
        point=entry.point,
        error=error,
        figures=figures,
        algorithms=algorithms,
        subject=entry.subject,
    )


@dataclass
class _Edition:
    """Outdated results that agree in every fact."""

    facts: Facts = field(default_factory=dict)
    runs: dict[str, StoredRun] = field(default_factory=dict)

    def admits(self, result: StoredRun, facts: Facts) -> bool:
        run = self.runs.get(result.key)
        if run and result.figures.keys() <= run.figures.keys():
            return False
        return all(self.facts.get(name, value) == value for name, value in facts.items())

    def add(self, result: StoredRun, facts: Facts) -> None:
        run = self.runs.get(result.key, result)
        ids = {**run.outdated_ids, **result.outdated_ids}
        self.runs[result.key] = run._replace(figures=run.figures | result.figures, outdated_ids=ids)
        self.facts |= facts

    def runs_in(self, plan: StudyPlan) -> Iterator[StoredRun]:
        stored = {key: run.figures for key, run in self.runs.items()}
        for entry, others in _with_others(plan, stored):
            names = [name for name in entry.algorithms if name in stored.get(entry.key, ())]
            if names or others:
                yield _as_listed(self.runs[entry.key], entry, names + others)


def _editions(plan: StudyPlan, outdated: Outdated) -> list[_Edition]:
    """Sort a study's outdated results into editions, the latest first."""
    found = [one for key in {entry.key for entry in plan.entries} for one in outdated.get(key, ())]
    editions: list[_Edition] = []
    for result, facts in sorted(found, key=lambda one: -max(one[0].outdated_ids.values())):
        edition = next((one for one in editions if one.admits(result, facts)), None)
        if not edition:
            editions.append(edition := _Edition())
        edition.add(result, facts)
    return editions
