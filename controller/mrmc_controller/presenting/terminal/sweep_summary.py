"""The outcome of a sweep: each study's verdicts, and each algorithm's energy and coverage."""

import math
from collections.abc import Sequence

from mrmc_controller.presenting.report.comparisons import RunComparison
from mrmc_controller.presenting.report.means import means_table
from mrmc_controller.presenting.report.sections import Section
from mrmc_controller.presenting.report.verdicts import headline_sentences, points_table
from mrmc_controller.presenting.terminal.summary import Lead, Summary

AT_OTHER_SETTINGS = (
    "This table shows each algorithm at one setting. A saving is taken at the settings where the "
    "coverages meet, so it need not follow from these energies."
)


def sweep_summary(sections: Sequence[Section]) -> Summary:
    """Yield each study's headlines, and then its means."""
    for section in sections:
        label = f"{section.study.name}: " if len(sections) > 1 else ""
        if section is not sections[0]:
            yield ""
        for headline in section.headlines:
            verdict, *rest = headline_sentences(headline)
            yield Lead(label + verdict)
            yield from rest
            yield ""
            if headline.by_point:
                yield points_table(headline)
                yield ""
        if section.finished.runs:
            table = means_table(section.finished, is_brief=bool(section.headlines))
            yield table._replace(title=label + table.title)
        if any(map(_is_at_other_settings, section.compared)):
            yield AT_OTHER_SETTINGS


def _is_at_other_settings(one: RunComparison) -> bool:
    """Return whether a comparison rests on other rungs than those that its run's results show."""
    if not (one.comparison and one.run.measured):
        return False
    shown_j = one.run.figures[one.baseline]["tx_energy_j"]
    is_as_shown = math.isclose(one.comparison.baseline_tx_energy_j, shown_j)
    return one.comparison.measured_again or not is_as_shown
