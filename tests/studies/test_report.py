"""The report, in a real browser."""

import csv
import os
import shutil
import sqlite3
from contextlib import closing
from statistics import fmean

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from support.commands import eventually, mrmc, saved
from support.networks import in_a_row
from support.shared import ROOT

ODD_NAMES = ["=1+1", "<script>", "</script><img src=x onerror=alert(1)>", "$x^$"]
QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = f"--headless --disable-gpu --no-first-run {QUIET}".split()
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def text_of(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector).text


def test_the_replay_works_and_odd_names_stay_text(browser, tmp_path):
    network = in_a_row([1], [1, 2], [2], [3])
    for node, name in zip(network["nodes"], ODD_NAMES, strict=True):
        node["id"] = name
    saved(tmp_path / "odd.json", network)
    events = '[[events]]\nat_s = 1.5\nnode = "<script>"\naction = "fail"'
    experiment = saved(
        tmp_path / "odd.toml", f'broadcasts = 3\n{events}\n[network]\nfile = "odd.json"'
    )
    assert mrmc("run", experiment, "--out", tmp_path).returncode == 0
    browser.get((tmp_path / "report.html").as_uri())

    assert all(name in text_of(browser, "body") for name in ODD_NAMES[1:])
    assert len(browser.find_elements(By.TAG_NAME, "script")) == 2
    images = browser.find_elements(By.TAG_NAME, "img")
    assert [image.get_property("naturalWidth") > 0 for image in images] == [True] * 6
    assert text_of(browser, "output").endswith("2 frames, 2 of 3 nodes")
    browser.find_elements(By.CSS_SELECTOR, ".channels input")[1].click()
    assert text_of(browser, "output").endswith("1 frames, 1 of 3 nodes")
    Select(browser.find_element(By.TAG_NAME, "select")).select_by_visible_text("flooding")
    at_the_end = text_of(browser, "output")
    assert at_the_end.endswith("2 frames, 1 of 3 nodes")
    browser.find_element(By.TAG_NAME, "button").click()
    eventually(lambda: text_of(browser, "output") != at_the_end, 10)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0

    with (tmp_path / "radios.csv").open() as file:
        assert {row["node"] for row in csv.DictReader(file)} == {"'=1+1", *ODD_NAMES[1:3]}
    starts = {path.suffix: path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()}
    assert starts == {".pdf": b"%PDF", ".png": b"\x89PNG", ".svg": b"<?xm"}


def test_the_replay_shows_who_is_awake(browser, tmp_path):
    saved(tmp_path / "row.json", in_a_row([1], [1, 2], [2]))
    settings = 'broadcasts = 3\nalgorithms = ["auto", "mcsp"]\nnetwork.file = "row.json"\n'
    settings += "sleep = { enabled = true, backoffs_s = [0] }"
    assert mrmc("run", saved(tmp_path / "e.toml", settings), "--out", tmp_path).returncode == 0
    browser.get((tmp_path / "report.html").as_uri())
    assert "less in all than if always on" in text_of(browser, "body")
    assert "J asleep," in text_of(browser, ".note")
    browser.find_element(By.CSS_SELECTOR, "input[type=range]").send_keys(Keys.HOME)
    assert text_of(browser, "output").endswith("0 of 2 nodes, 2 radios awake")
    assert browser.get_log("browser") == []


def test_a_results_file_of_version_1_leads_with_its_saving(browser, tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as db:
        db.executescript((ROOT / "tests/released/results-0.1.sql").read_text())
        query = "SELECT sum(tx_energy_j) FROM results JOIN runs ON run = key "
        query += "WHERE algorithm = ? GROUP BY seed"
        ours, theirs = (db.execute(query, (name,)).fetchall() for name in ("auto", "mcsp"))
    assert mrmc("report", tmp_path).returncode == 0
    browser.get((tmp_path / "report.html").as_uri())
    saving = fmean(1 - a / b for (a,), (b,) in zip(ours, theirs, strict=True))
    assert text_of(browser, ".main b") == f"{saving:.1%}"
    assert "over 2 independent networks" in text_of(browser, ".main small")
    assert browser.get_log("browser") == []


def test_solve_draws_its_scheme(tmp_path):
    network = saved(tmp_path / "row.json", in_a_row([1], [1, 2], [2]))
    assert mrmc("solve", network, "--source", 0, "--plot", tmp_path / "s.svg").returncode == 0
    assert "channel 2" in (tmp_path / "s.svg").read_text()
    assert "must end in .pdf" in mrmc("solve", network, "--source", 0, "--plot", "s.doc").stderr
