"""The outcome of a sweep: for each study and baseline, the verdict and the saving at each point."""

from collections.abc import Sequence

from mrmc_controller.presenting.report.sections import Section
from mrmc_controller.presenting.report.verdicts import headline_sentences, points_table
from mrmc_controller.presenting.terminal.summary import Lead, Summary


def sweep_summary(sections: Sequence[Section]) -> Summary:
    """Yield each study's headlines or, if it compares nothing, its means."""
    for section in sections:
        label = f"{section.study.name}: " if len(sections) > 1 else ""
        for headline in section.headlines:
            verdict, *rest = headline_sentences(headline)
            yield Lead(label + verdict)
            yield from rest
            yield ""
            if headline.by_point:
                yield points_table(headline)
        if section.finished.runs and not section.headlines:
            table = section.main_table
            yield table._replace(title=label + table.title)
