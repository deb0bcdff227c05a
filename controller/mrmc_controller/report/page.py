"""Writes the report: one HTML file, its figures, and the tidy CSV files."""

import base64
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from mrmc_controller.formats.files import make_folder, write_bytes, write_text
from mrmc_controller.metrics.results import AlgorithmResult, Comparison, SleepSaving
from mrmc_controller.report import charts
from mrmc_controller.report.battery import battery_sentences
from mrmc_controller.report.comparisons import RunComparison, comparisons_of, measured_results
from mrmc_controller.report.csv_files import write_csv_files
from mrmc_controller.report.curve_chart import curves_with_bands
from mrmc_controller.report.energy_chart import where_the_joules_go
from mrmc_controller.report.headline import headlines_of
from mrmc_controller.report.maps import places_of
from mrmc_controller.report.statistics import above_optimum, over_seeds
from mrmc_controller.report.style import COLOURS, FORMATS, house_style, rendered
from mrmc_controller.report.tables import detail_tables, main_table
from mrmc_controller.report.verdicts import headline_sentences, points_table
from mrmc_controller.study.database import Results, StoredRun, Study
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription

ASSETS = Path(__file__).with_name("assets")
STORED_WITHOUT_BLOCKS = (
    "An earlier release stored only the means of the further trials, so the interval of a single "
    "run is approximate."
)


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    svg_base64: str


def write_report(results: Results, folder: Path) -> Path:
    """Write the page, its figures and its CSV files into a folder, and return the page's path."""
    studies = [study for study in results.studies() if study.runs]
    if not studies:
        raise InputError("the results file holds no run yet")
    make_folder(folder / "figures")
    compared = {study.name: list(comparisons_of(results, study)) for study in studies}
    with house_style():
        sections = [
            _section(results, study, compared[study.name], slug, folder / "figures")
            for study, slug in zip(studies, _slugs(studies), strict=True)
        ]
    answered = [section for section in sections if section["answer"]]
    lead = next((one for one in answered if one["measured"]), answered[0] if answered else None)
    loader = jinja2.FileSystemLoader(ASSETS)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.filters["percent"] = lambda share, digits=1: f"{share:.{digits}%}"
    templates.filters["joules"] = lambda j: f"{j * 1000:.1f} mJ" if j < 1 else f"{j:,.1f} J"
    templates.globals.update(sentences=headline_sentences, points=points_table)
    page = templates.get_template("report.html").render(
        lead=lead, sections=sections, colours=COLOURS
    )
    write_csv_files(results, studies, compared, folder)
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _slugs(studies: list[Study]) -> list[str]:
    plain = [
        re.sub(r"[^a-z0-9]+", "-", study.name.lower()).strip("-") or "study" for study in studies
    ]
    return [
        slug if plain.count(slug) == 1 else f"{slug}-{place}" for place, slug in enumerate(plain)
    ]


def _section(
    results: Results, study: Study, compared: list[RunComparison], slug: str, folder: Path
) -> dict[str, Any]:
    finished = study._replace(runs=[run for run in study.runs if run.figures])
    example = finished.runs[0] if finished.runs and finished.runs[0].measured else None
    details = _details(results, example) if example else {}
    measured = measured_results(results, example) if example else []
    pairs = [one.comparison for one in compared if one.comparison and one.run is example]
    pictures = []
    for name, title, caption, figure in _figures(results, finished, details, measured, pairs):
        if figure:
            files = {file_format: rendered(figure, file_format) for file_format in FORMATS}
            for file_format, data in files.items():
                write_bytes(folder / f"{slug}-{name}.{file_format}", data)
            pictures.append(
                Picture(f"{slug}-{name}", title, caption, base64.b64encode(files["svg"]).decode())
            )
    headlines = headlines_of(study, compared)
    answer = next((one for one in headlines if one.overall.pooled), None)
    tables = []
    if example:
        tables = [main_table(measured), *detail_tables(measured, example.settings["interval_s"])]
    notes = [note for one in measured for note in one.notes]
    if any(not rung.blocks for one in measured for rung in (*one.thresholds, *one.targets)):
        notes.append(STORED_WITHOUT_BLOCKS)
    return {
        "study": study,
        "title": _title(results, study),
        "slug": slug,
        "measured": study.runs[0].measured,
        "headlines": headlines,
        "answer": answer,
        "above_optimum": answer and above_optimum(study.runs, answer.algorithm),
        "run_tables": tables,
        "battery": battery_sentences(_sleep_saving(details), measured),
        "notes": list(dict.fromkeys(notes)),
        "table": list(_table(finished)),
        "pictures": pictures,
        "example": example,
        "details": details,
        "replay": _replay(results, example, details) if example else None,
        "failures": Counter(run.error for run in study.runs if run.error),
    }


def _title(results: Results, study: Study) -> str:
    """A single run is stored under a digest of its settings, so it is called by its network."""
    if not re.fullmatch(r"run [0-9a-f]{6}", study.name):
        return study.name
    run = study.runs[0]
    file = run.settings["scenario"]["file"] or run.settings["network"]["file"]
    where = Path(file).name if file else f"{len(results.network(run.key)['nodes'])} nodes"
    return f"{where}, from node {' and '.join(run.sources)}"


def _details(results: Results, run: StoredRun) -> dict[str, dict[str, Any]]:
    stored = results.details(run.key)
    return {algorithm: stored[algorithm] for algorithm in run.figures}


def _sleep_saving(details: charts.Details) -> SleepSaving | None:
    stored = (one["sleep"] for one in details.values() if "sleep" in one)
    return next(map(SleepSaving.model_validate, stored), None)


def _figures(
    results: Results,
    study: Study,
    example: charts.Details,
    measured: list[AlgorithmResult],
    pairs: list[Comparison],
) -> Iterator[tuple[str, str, str, Figure | None]]:
    bars = "Bars are 95% intervals over seeds." if len({run.seed for run in study.runs}) > 1 else ""
    yield "trends", "Across the grid", bars, charts.trends(study)
    if not example:
        return
    missed: dict[str, Counter[str]] = defaultdict(Counter)
    sent: Counter[str] = Counter()
    for run in study.runs:
        for algorithm, result in _details(results, run).items():
            missed[algorithm].update(result["misses"])
            sent[algorithm] += len(result["broadcasts"])
    waits = f"A relay rule's long back-off saves it energy, at the price of latency. {bars}"
    if len(study.runs) == 1:
        waits += "Bars are 95% intervals of this run's coverage."
    first = "In the first run." if len(study.runs) > 1 else ""
    if pairs:
        bands = "Each marker is one setting, and each curve the cheapest mix of them. "
        bands += f"Bars and bands are 95% intervals. {first}"
        yield "curves", "The comparison", bands, curves_with_bands(measured, pairs)
    yield (
        "energy",
        "Energy against coverage, and latency",
        waits,
        charts.energy_and_latency(study, example),
    )
    joules = where_the_joules_go(measured, _sleep_saving(example))
    yield "joules", "Where the joules go", first, joules
    yield "nodes", "Energy per node", first, charts.energy_per_node(example)
    yield "misses", "Why nodes were missed", "", charts.misses(missed, sent)
    yield "time-line", "Time line", first, charts.time_line(example)


def _table(study: Study) -> Iterator[dict[str, Any]]:
    keys, by_point = study.varied_keys, defaultdict(list)
    for run in study.runs:
        by_point[run.place_in_grid(keys)].append(run)
    names = ("coverage", "transmissions", "forward_nodes", "tx_energy_j", "latency_s", "plan_cost")
    for point, runs in by_point.items():
        for algorithm in (
            name for name in study.algorithms if any(name in r.figures for r in runs)
        ):
            yield {
                "point": point,
                "algorithm": algorithm,
                **{n: over_seeds(runs, algorithm, n) for n in names},
            }


def _replay(results: Results, run: StoredRun, details: charts.Details) -> dict[str, Any]:
    """Lists and numbers only: a user's name must not become a key of a JavaScript object."""
    places, are_real = places_of(NetworkDescription.model_validate(results.network(run.key)))
    number = {node: place for place, node in enumerate(places)}
    broadcasts = []
    for algorithm, result in details.items():
        log = result["first_broadcast"]
        start_s = log["started_s"] or 0
        broadcasts.append(
            {
                "algorithm": algorithm,
                "source": number[log["source"]],
                "sent": [
                    [number[v], on, round((t - start_s) * 1000, 3)]
                    for v, on, t, *_ in log["sent"]
                    if v in number
                ],
                "received": [
                    [number[v], on, round((t - start_s) * 1000, 3), number[u]]
                    for v, on, u, t in log["received"]
                    if {u, v} <= number.keys()
                ],
                "awake": [
                    [number[v], on, *(round((t - start_s) * 1000, 3) for t in span)]
                    for v, on, *span in result.get("first_awake", ())
                    if v in number
                ],
            }
        )
    return {
        "nodes": [[node, *place] for node, place in places.items()],
        "real": are_real,
        "broadcasts": broadcasts,
    }
