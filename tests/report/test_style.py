"""The lines of a figure can be told apart."""

import pytest

from mrmc_controller.presenting.report.style import looks
from mrmc_plugin.algorithms import ALGORITHMS, RELAY_RULES


@pytest.mark.parametrize("built_in", [["auto"], ["auto", "exact"], ["auto", "mcsp", "flooding"]])
def test_seven_lines_differ_in_colour_in_marker_and_in_dashes(built_in):
    own = [f"limit {number}" for number in range(7 - len(built_in))]
    styles = looks([*own, *built_in])
    for cue in ("color", "marker", "linestyle"):
        assert len({style[cue] for style in styles.values()}) == 7
    assert styles["auto"] == looks(["auto"])["auto"]


def test_more_lines_than_colours_still_differ_in_grey():
    labels = [*ALGORITHMS, *(f"limit {number}" for number in range(30))]
    in_grey = {(style["marker"], style["linestyle"]) for style in looks(labels).values()}
    assert len(in_grey) == len(labels)


def test_each_baseline_has_a_look_of_its_own_in_every_figure():
    names = ["auto", "bmmn", *RELAY_RULES]
    styles = [looks([name])[name] for name in names]
    for cue in ("color", "marker", "linestyle"):
        assert len({style[cue] for style in styles}) == len(names)
