"""Writes the report: one HTML file, its figures, and the tidy CSV files."""

import re
from pathlib import Path

import jinja2
from markupsafe import Markup
from pydantic import ValidationError

from mrmc_controller.formats.files import make_folder, taking_turns_in, write_text
from mrmc_controller.metrics.results import energy_parts_j
from mrmc_controller.report.csv_files import write_csv_files
from mrmc_controller.report.glossary import Glossary
from mrmc_controller.report.pictures import pictures_of
from mrmc_controller.report.sections import Section, sections_of
from mrmc_controller.report.style import FORMATS
from mrmc_controller.report.verdicts import headline_sentences, points_table
from mrmc_controller.study.database import FILE_NAME, Study, open_results
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import explain

ASSETS = Path(__file__).with_name("assets")


def write_report(results_file: Path, folder: Path) -> Path:
    """Write the page, its figures and its CSV files into a folder, and return the page's path."""
    with open_results(results_file, create=False) as results, taking_turns_in(folder):
        try:
            return _write(sections_of(results), folder)
        except ValidationError as error:
            cause = explain(error)
            raise InputError(f"{results_file}: a stored run is damaged: {cause}") from None


def _write(sections: list[Section], folder: Path) -> Path:
    studies = [section.study for section in sections]
    if not studies:
        raise InputError("the results file holds no run yet")
    make_folder(folder / "figures")
    slugs = dict(zip((study.name for study in studies), _slugs(studies), strict=True))
    pictures = {
        one.study.name: pictures_of(one.charts, slugs[one.study.name], folder / "figures")
        for one in sections
    }
    # The page leads with the first study that has an answer, and prefers one that was measured.
    lead = min(sections, key=lambda one: (not one.answer, not one.example))
    glossary = Glossary(dict.fromkeys(name for study in studies for name in study.algorithms))
    page = (
        _templates(glossary)
        .get_template("report.html")
        .render(
            sections=[lead, *(one for one in sections if one is not lead)],
            slugs=slugs,
            pictures=pictures,
            has_results_file=(folder / FILE_NAME).is_file(),
        )
    )
    write_csv_files(sections, folder)
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _templates(glossary: Glossary) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update(explained=glossary.explained, joules=_joules)
    templates.globals.update(
        asset=lambda name: Markup((ASSETS / name).read_text()),
        script=_script,
        energy_parts_j=energy_parts_j,
        figure_formats=FORMATS,
        points_table=points_table,
        sentences=headline_sentences,
    )
    return templates


def _script(*names: str) -> Markup:
    """Join modules into one script, each after those that it imports. A file may load no other."""
    text = "\n".join((ASSETS / name).read_text() for name in names)
    return Markup(re.sub(r"(?m)^import .*\n|^export ", "", text))


def _joules(energy_j: float) -> str:
    return f"{energy_j * 1000:.1f} mJ" if energy_j < 1 else f"{energy_j:,.1f} J"


def _slugs(studies: list[Study]) -> list[str]:
    """Return a name for each study that can stand in a file's name, and is its own."""
    plain = [
        re.sub(r"[^a-z0-9]+", "-", study.name.lower()).strip("-") or "study" for study in studies
    ]
    return [
        slug if plain.count(slug) == 1 else f"{slug}-{place}" for place, slug in enumerate(plain)
    ]
