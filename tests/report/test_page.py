"""The report in a real browser: what it says first, and how it fares on screens and on paper."""

import csv
import re
import sqlite3
from contextlib import closing
from statistics import fmean

import pytest
from support.commands import mrmc, saved
from support.networks import in_a_row
from support.results import released_results
from support.shared import ROOT

from mrmc_controller.presenting.report.cards import VERDICTS

ODD_NAMES = ["=1+1", "<script>", "</script><img src=x onerror=alert(1)>", "$x^$"]


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failures")
    assert mrmc("run", ROOT / "configs" / "failures.toml", "--out", folder).returncode == 0
    return folder


@pytest.mark.parametrize(("width_px", "theme"), [(360, "dark"), (1280, "light")])
def test_it_can_be_read_on_any_screen(page, failures, width_px, theme):
    page.open(failures, width_px, theme, height_px=640)
    coverage = page.one(".card:not(.main)").rect
    assert coverage["y"] + coverage["height"] < 640
    paper = page.run("return getComputedStyle(document.body).backgroundColor")
    assert (paper == "rgb(255, 255, 255)") == (theme == "light")
    page.unfold()
    assert page.sideways_px() == 0
    assert page.smallest_text_px() >= 11
    assert page.serious_faults() == []


def test_print_holds_every_cell_of_every_table(page, failures, tmp_path):
    page.open(failures, width_px=360, theme="dark")
    rows = page.rows("table")
    printed = "".join(page.printed_text(tmp_path / "report.pdf").split())
    assert len(rows) > 30
    assert [row for row in rows if not all("".join(c.split()) in printed for c in row)] == []


def test_each_term_is_defined_once_and_straight_after_its_first_use(page, failures):
    page.open(failures)
    page.unfold()
    terms = page.texts("dt")
    assert len(terms) == len(set(terms))
    assert page.texts(".cards + .terms dt")[:2] == ["auto", "mcsp"]
    assert {"frozen", "p99", "request", "stale table"} <= set(terms)
    assert "frozen" in page.texts("details:has(tbody) dt")
    assert not re.search(r"(?<![\d.,])1 (frame|node|run|broadcast|step)s\b", page.one("body").text)


def test_events_are_named_and_the_optimum_says_what_it_leaves_out(page, failures):
    page.open(failures)
    assert page.rows(".events tbody") == [
        ["5.1 s", "canteen", "fails"],
        ["12.1 s", "canteen", "returns"],
        ["20.1 s", "gate", "retunes a radio from channel 1 to 6"],
    ]
    chart = next((failures / "figures").glob("*-time-line.svg")).read_text()
    assert re.findall(r"<!-- (\w+) -->\s*<g[^>]*rotate\(-90\)", chart)[:2] == ["canteen", "fails"]
    assert re.search(r"first plan .* nothing of the \d+ later plans", page.texts(".optimum")[0])
    assert page.browser.title.startswith("campus.json, from node library: ")


def test_every_link_leads_to_a_file_beside_the_page(page, failures):
    page.open(failures)
    linked = {failures / link.get_dom_attribute("href") for link in page.all("a")}
    beside = {path for path in failures.rglob("[!.]*") if path.is_file()}
    assert linked == beside - {failures / "report.html"}
    starts = {path.suffix: path.read_bytes()[:4] for path in (failures / "figures").iterdir()}
    assert starts == {".pdf": b"%PDF", ".png": b"\x89PNG", ".svg": b"<?xm"}


def test_a_loss_differs_from_a_saving_in_more_than_colour(page, failures):
    page.open(failures)
    restyle = "arguments[0].className = arguments[1]; return getComputedStyle(arguments[0])"
    looks = {look for look, *_ in VERDICTS.values()}
    card = page.one(".main")
    assert len({page.run(f"{restyle}.borderStyle", card, f"card {one}") for one in looks}) == 3
    assert len({symbol for _, symbol, _ in VERDICTS.values()}) == len(VERDICTS)


def test_a_sweep_opens_with_the_saving_at_each_point(page, tmp_path):
    grid = 'algorithms = ["auto", "mcsp"]\n[sweep]\nseeds = 3\nsimulate = false\n'
    sweep = saved(tmp_path / "sweep.toml", grid + "grid.network.nodes = [20, 40]")
    assert mrmc("sweep", sweep, "--out", tmp_path, "--workers", 1).returncode == 0
    page.open(tmp_path, width_px=360)
    with (tmp_path / "comparisons.csv").open() as file:
        rows = list(csv.DictReader(file))
    for nodes, card in zip(["20", "40"], page.texts(".card.point"), strict=True):
        saving = fmean(float(row["saving"]) for row in rows if row["network.nodes"] == nodes)
        assert card.startswith(f"At network.nodes = {nodes} ")
        assert f"{saving:.1%} less planned cost 95% interval: " in card
    assert (page.sideways_px(), page.serious_faults()) == (0, [])


def test_odd_names_stay_text(page, tmp_path):
    network = in_a_row([1], [1, 2], [2], [3])
    for node, name in zip(network["nodes"], ODD_NAMES, strict=True):
        node["id"] = name
    saved(tmp_path / "odd.json", network)
    events = f'[[events]]\nat_s = 1.5\nnode = "{ODD_NAMES[2]}"\naction = "fail"'
    experiment = saved(
        tmp_path / "e.toml",
        f'broadcasts = 3\n{events}\n[network]\nfile = "odd.json"',
    )
    assert mrmc("run", experiment, "--out", tmp_path).returncode == 0
    page.open(tmp_path, width_px=360)
    assert page.texts(".side:first-child .name:not(.current)") == ODD_NAMES
    assert page.rows(".events tbody") == [["1.5 s", ODD_NAMES[2], "fails"]]
    assert len(page.all("script")) == 2
    assert [image.get_property("naturalWidth") > 0 for image in page.all("img")] == [True] * 6
    assert (page.sideways_px(), page.is_quiet()) == (0, True)
    assert page.smallest_text_px() >= 11
    with (tmp_path / "radios.csv").open() as file:
        assert {row["node"] for row in csv.DictReader(file)} == {"'=1+1", *ODD_NAMES[1:3]}


@pytest.mark.parametrize("release", ["0.1", pytest.param("0.2", marks=pytest.mark.slow)])
def test_results_of_earlier_releases_still_draw_and_replay(page, release, tmp_path):
    file = released_results(release, tmp_path)
    assert mrmc("report", tmp_path).returncode == 0
    page.open(tmp_path)
    assert page.rows(".side tbody")
    images = page.all("img")
    assert images
    assert all(image.get_property("naturalWidth") for image in images)
    assert page.is_quiet()
    if release == "0.1":
        query = "SELECT sum(tx_energy_j) FROM results JOIN runs ON run = key "
        query += "WHERE algorithm = ? GROUP BY seed"
        with closing(sqlite3.connect(file)) as db:
            ours, theirs = (db.execute(query, (name,)).fetchall() for name in ("auto", "mcsp"))
        saving = fmean(1 - a / b for (a,), (b,) in zip(ours, theirs, strict=True))
        assert page.one(".main b").text == f"{saving:.1%} less"
        assert "over 2 independent networks" in page.one(".headline").text


def test_solve_draws_its_scheme(tmp_path):
    network = saved(tmp_path / "row.json", in_a_row([1], [1, 2], [2]))
    assert mrmc("solve", network, "--source", 0, "--plot", tmp_path / "s.svg").returncode == 0
    assert "channel 2" in (tmp_path / "s.svg").read_text()
    assert "must end in .pdf" in mrmc("solve", network, "--source", 0, "--plot", "s.doc").stderr
