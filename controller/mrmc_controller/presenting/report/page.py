"""Writes the report: one HTML file, its figures, and the tidy CSV files."""

import re
from pathlib import Path

import jinja2
from markupsafe import Markup
from pydantic import ValidationError

from mrmc_controller.inputs.formats.files import make_folder, taking_turns_in, write_text
from mrmc_controller.measuring.metrics.results import energy_parts_j
from mrmc_controller.measuring.metrics.sides import NO_BASELINE
from mrmc_controller.presenting.report.csv_files import write_csv_files
from mrmc_controller.presenting.report.glossary import Glossary
from mrmc_controller.presenting.report.pictures import pictures_of
from mrmc_controller.presenting.report.replay import replay_of
from mrmc_controller.presenting.report.sections import Section, sections_of
from mrmc_controller.presenting.report.style import FORMATS
from mrmc_controller.presenting.report.verdicts import headline_sentences, points_table
from mrmc_controller.storage.database import FILE_NAME, open_results
from mrmc_controller.storage.gathering import all_studies
from mrmc_controller.storage.stored import Study
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import explain

ASSETS = Path(__file__).with_name("assets")
WRITTEN_FILE = re.compile(r'<a href="(figures/[a-z0-9-]+\.[a-z]{3}|outdated-[a-z]+\.csv)">')


def write_report(results_file: Path, folder: Path | None = None) -> Path:
    """Write the page, its figures and its CSV files, and return the page's path.

    By default they go beside the results file.
    """
    folder = folder or results_file.parent
    with (
        open_results(results_file, create=False) as file,
        taking_turns_in(folder),
        file.snapshot() as results,
    ):
        try:
            return _write(sections_of(results, all_studies(results)), folder)
        except ValidationError as error:
            cause = explain(error)
            raise InputError(f"{results_file}: a stored run is damaged: {cause}") from None


def _write(sections: list[Section], folder: Path) -> Path:
    studies = [section.study for section in sections]
    if not studies:
        raise InputError("the results file holds no run yet")
    make_folder(folder / "figures")
    slugs = dict(zip(sections, _slugs(studies), strict=True))
    pictures = {one: pictures_of(one, slugs[one], folder / "figures") for one in sections}
    # The page leads with the first current study that has an answer, and prefers a measured one.
    lead = min(sections, key=lambda one: (one.study.is_outdated, not one.answer, not one.example))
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
    _remove_files_left_out(page, folder)
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _remove_files_left_out(page: str, folder: Path) -> None:
    """Delete the files that the folder's previous page links to, and that this one does not."""
    previous = folder / "report.html"
    try:
        text = previous.read_text(errors="replace") if previous.is_file() else ""
        for name in set(WRITTEN_FILE.findall(text)) - set(WRITTEN_FILE.findall(page)):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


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
        no_baseline=NO_BASELINE,
        points_table=points_table,
        replay_of=replay_of,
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
