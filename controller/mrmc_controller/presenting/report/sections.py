"""Gathers all that the page says of one study."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.savings import Comparison, SleepSaving
from mrmc_controller.presenting.report.battery import battery_sentences
from mrmc_controller.presenting.report.cards import Cards, cards_of
from mrmc_controller.presenting.report.digest import digests_of, results_in
from mrmc_controller.presenting.report.events import events_in
from mrmc_controller.presenting.report.headline import Headline, headlines_of
from mrmc_controller.presenting.report.means import means_table
from mrmc_controller.presenting.report.rates import rate_sentences, rates_table
from mrmc_controller.presenting.report.tables import counted, detail_tables, main_table
from mrmc_controller.presenting.report.text_table import Table
from mrmc_controller.storage.stored import Store, Study
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.validation import some_of


class Section:
    """One study's part of the page. Its `example` is its first run, if that was measured."""

    def __init__(self, store: Store, study: Study, *, with_radios: bool) -> None:
        self.digests = list(digests_of(store, study, with_radios=with_radios))
        self.study = study._replace(runs=[one.run for one in self.digests])
        self.finished = self.study._replace(runs=[run for run in self.study.runs if run.figures])
        self.compared = [pair for one in self.digests for pair in one.compared]
        self.example = next((run for run in self.finished.runs[:1] if run.measured), None)
        details = store.details(self.example) if self.example else {}
        self.measured = results_in(self.example, details) if self.example else []
        sleeps = (
            SleepSaving.model_validate(one["sleep"]) for one in details.values() if "sleep" in one
        )
        self.sleep = next(sleeps, None)
        self._network_json = store.network(self.example) if self.example else ""

    @cached_property
    def network(self) -> NetworkDescription:
        """The example's network."""
        return NetworkDescription.model_validate(json.loads(self._network_json))

    @property
    def pairs(self) -> list[Comparison]:
        """The example's comparisons."""
        return [
            one.comparison for one in self.compared if one.comparison and one.run is self.example
        ]

    @cached_property
    def headlines(self) -> list[Headline]:
        return headlines_of(self.study, self.compared)

    @cached_property
    def answer(self) -> Headline | None:
        """The first headline that has a saving to state."""
        return next((one for one in self.headlines if one.overall.pooled), None)

    @cached_property
    def cards(self) -> Cards | None:
        return cards_of(self.study, self.answer, self.measured) if self.answer else None

    @property
    def subject(self) -> AlgorithmResult | None:
        """The example's result for the algorithm that the answer is about."""
        name = self.answer and self.answer.algorithm
        return next((one for one in self.measured if one.algorithm == name), None)

    @cached_property
    def title(self) -> str:
        """The study's name or, for a single run, its network and sources."""
        single = re.fullmatch(r"run [0-9a-f]{6}((?: \(|, ).*)?", self.study.name)
        if not (single and (run := self.example)):
            return self.study.name
        file = run.settings["scenario"]["file"] or run.settings["network"]["file"]
        where = Path(file).name if file else counted(len(self.network.nodes), "node")
        return f"{where}, from node {' and '.join(run.sources)}{single[1] or ''}"

    @property
    def why_outdated(self) -> str:
        changes = [name.encode(errors="replace").decode() for name in self.study.changes]
        return (
            f"What has changed since: {some_of(changes)}."
            if changes
            else "A later run replaced them."
        )

    @property
    def failures(self) -> Counter[str]:
        return Counter(run.error for run in self.study.runs if run.error)

    @property
    def notes(self) -> list[str]:
        """The warnings about the inputs of every run, and those about the example's trials."""
        notes = [note for one in self.digests for note in one.notes]
        notes += [note for one in self.measured for note in one.notes]
        return list(dict.fromkeys(notes))

    @property
    def remarks(self) -> list[str]:
        """What the example says of rates, sleep and batteries."""
        rates = rate_sentences(self.measured, next(iter(self.pairs), None))
        return rates + battery_sentences(self.sleep, self.measured)

    @property
    def main_table(self) -> Table:
        """The main figures of a single run, or their means at each point of the grid."""
        if self.example and len(self.study.runs) == 1:
            return main_table(self.measured)
        return means_table(self.finished)

    @property
    def detail_tables(self) -> list[Table]:
        if not self.example:
            return []
        first = [main_table(self.measured)] if len(self.study.runs) > 1 else []
        details = detail_tables(self.measured, self.example.settings["interval_s"])
        return [table for table in (*first, rates_table(self.measured), *details) if table.rows]

    @property
    def events_table(self) -> Table:
        events = events_in(self.example.settings) if self.example else []
        rows = [[f"{event.time_s:g} s", event.node, event.what] for event in events]
        return Table("Events, from the first broadcast", ("time", "node", "what it does"), rows)


def sections_of(
    store: Store, studies: Iterable[Study], *, with_radios: bool = True
) -> list[Section]:
    """Return a section for each study that has any run. Only radios.csv needs the radios."""
    return [Section(store, study, with_radios=with_radios) for study in studies if study.runs]
