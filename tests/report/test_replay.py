"""The report's replay, in a real browser."""

import time

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from support.captures import fields_in, needs_tshark
from support.commands import eventually, mrmc, saved
from support.networks import in_a_row

FADING = """broadcasts = 12
algorithms = ["auto", "flooding"]
traffic.declare_due = false
network.nodes = 10
radio.propagation = "nakagami"
"""
THOUSAND_NODES = """
algorithms = ["auto", "mcsp", "flooding"]
broadcasts = 20
network = { nodes = 1000, side = 410 }
"""


def reported(folder, settings, *flags):
    done = mrmc("run", saved(folder / "run.toml", settings), "--out", folder, *flags)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def row(tmp_path_factory):
    """Three nodes on two channels. The plan takes two frames, and flooding four."""
    folder = tmp_path_factory.mktemp("row")
    saved(folder / "row.json", in_a_row([1], [1, 2], [2]))
    return reported(
        folder, 'broadcasts = 3\nalgorithms = ["auto", "flooding"]\nnetwork.file = "row.json"'
    )


def step(page):
    return int(page.one("[type=range]").get_property("value"))


def test_it_lists_and_draws_the_frames_that_reach_nobody(page, row):
    page.open(row)
    assert page.texts(".side output") == [
        "2 of 2 nodes reached, 2 frames",
        "2 of 2 nodes reached, 4 frames (2 to nobody new)",
    ]
    assert [cells[1:] for cells in page.rows(".side:last-child tbody")] == [
        ["0", "1", "data", "1"],
        ["1", "1", "data", "⊘ nobody"],
        ["1", "2", "data", "2"],
        ["2", "2", "data", "⊘ nobody"],
    ]
    assert sum(mark.is_displayed() for mark in page.all(".map .wasted")) == 2
    assert page.texts(".side:first-child .name:not(.current)") == ["0", "1", "2"]


def test_the_mouse_steps_scrubs_plays_and_pauses(page, row):
    page.open(row)
    page.one(".back").click()
    assert step(page) == 5
    page.one(".side:first-child tbody tr").click()
    assert page.texts(".side output")[0] == "1 of 2 nodes reached, 1 frame"
    before = step(page)
    page.one(".next").click()
    assert step(page) == before + 1
    slider = page.one("[type=range]")
    to_its_start = -slider.size["width"] // 2
    ActionChains(page.browser).drag_and_drop_by_offset(slider, to_its_start, 0).perform()
    assert page.texts(".side output") == ["0 of 2 nodes reached, 0 frames"] * 2

    page.one(".play").click()
    eventually(lambda: step(page) > 0, 10)
    page.one(".play").click()
    paused_at = step(page)
    time.sleep(0.8)
    assert step(page) == paused_at
    page.one(".play").click()
    assert step(page) >= paused_at or paused_at == 6
    eventually(lambda: (step(page), page.one(".play").text) == (6, "Play"), 10)
    assert page.is_quiet()


def test_the_keyboard_steps_scrubs_plays_and_pauses(page, row):
    page.open(row)
    page.one(".broadcast").send_keys(Keys.DOWN)
    assert Select(page.one(".broadcast")).first_selected_option.text == "2 from node 0, at 1 s"

    def press(*keys):
        ActionChains(page.browser).send_keys(*keys).perform()
        return step(page)

    assert press(Keys.TAB, Keys.ENTER) == 5
    assert press(Keys.HOME) == 0
    assert press(Keys.RIGHT, Keys.RIGHT, Keys.LEFT) == 1
    assert press(Keys.END) == 6
    press(Keys.TAB, Keys.TAB, Keys.TAB, Keys.HOME, Keys.SPACE)
    assert page.one(".play").text == "Pause"
    eventually(lambda: step(page) > 0, 10)
    press(Keys.HOME)
    assert (step(page), page.one(".play").text) == (0, "Play")


def test_hiding_a_channel_changes_the_picture_and_no_count(page, row):
    page.open(row)
    before = page.texts(".side output")
    page.all(".channels input")[1].click()
    assert len(page.all(".side:first-child .frame:not(.hidden)")) == 1
    assert page.texts(".side output") == before
    assert len(page.all(".side:first-child .node.reached")) == 1


@needs_tshark
def test_its_frames_are_those_of_the_capture(page, tmp_path):
    page.open(reported(tmp_path, FADING, "--pcap", tmp_path))
    fields = "kind", "sequence", "sender", "channel", "awaited"
    kinds = set()
    for side, algorithm in enumerate(["auto", "flooding"], start=1):
        captured = fields_in(
            tmp_path / f"{algorithm}.pcap", "frame.time_epoch", *(f"mrmc.{one}" for one in fields)
        )
        for number in range(12):
            Select(page.one(".broadcast")).select_by_index(number)
            shown = page.rows(f".side:nth-child({side}) tbody")
            on_air = sorted(
                (
                    float(time_s),
                    node,
                    channel,
                    "repair" if awaited else kind.replace("pause notice", "announcement"),
                )
                for time_s, kind, sequence, node, channel, awaited in captured
                if sequence == str(number)
            )
            assert sorted(tuple(cells[1:4]) for cells in shown) == sorted(one[1:] for one in on_air)
            shown_ms = [float(cells[0]) - float(shown[0][0]) for cells in shown]
            on_air_ms = [1000 * (one[0] - on_air[0][0]) for one in on_air]
            assert shown_ms == pytest.approx(on_air_ms, abs=0.02)
            for kind, selector in (("request", ".mark.request"), ("repair", ".frame:has(.repair)")):
                drawn = [cells for cells in shown if cells[3] == kind and "⊘" not in cells[4]]
                assert len(page.all(f".side:nth-child({side}) .map {selector}")) == len(drawn)
            kinds |= {cells[3] for cells in shown}
    assert kinds >= {"data", "request", "repair"}


def test_it_shows_who_is_awake(page, tmp_path):
    saved(tmp_path / "row.json", in_a_row([1], [1, 2], [2]))
    settings = 'broadcasts = 3\nalgorithms = ["auto", "mcsp"]\nnetwork.file = "row.json"\n'
    page.open(reported(tmp_path, settings + "sleep = { enabled = true, backoffs_s = [0] }"))
    assert "less in all than if always on" in page.one("body").text
    assert "J (asleep)" in page.one("body").text
    page.one("[type=range]").send_keys(Keys.HOME)
    assert page.texts(".side output")[0] == "0 of 2 nodes reached, 0 frames, 2 radios awake"
    assert page.is_quiet()


@pytest.mark.slow
def test_a_thousand_nodes_make_a_small_page_that_still_replays(page, tmp_path):
    page.open(reported(tmp_path, THOUSAND_NODES))
    assert (tmp_path / "report.html").stat().st_size < 5e6
    Select(page.one(".side:last-child select")).select_by_visible_text("flooding")
    Select(page.one(".broadcast")).select_by_index(1)
    assert page.texts(".side output")[0].startswith("999 of 999 nodes reached")
    page.one(".map").send_keys(Keys.HOME, Keys.SPACE)
    eventually(lambda: step(page) > 100)
    assert page.is_quiet()
