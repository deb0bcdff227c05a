"""When the frames beyond a plan call for a survey."""

import math

from mrmc_controller.control.debts import Debts
from mrmc_plugin.control.notes import Debt

SURVEY_FRAMES = 40


def first_call(frames_at, *, expected_frames=0.0, share_to_come=math.inf):
    """Return the frames that are wasted before a survey, with a notice for each of them."""
    debts, owed = Debts(SURVEY_FRAMES), 0.0
    debts.expected_frames["s"] = expected_frames
    for broadcast in range(1, 400):
        whole, owed = divmod(owed + frames_at(broadcast), 1)
        for _ in range(int(whole)):
            debts.add(Debt("s", 1, broadcast), frames=1)
        if debts.calls_for_survey(share_to_come):
            return debts.frames
    return None


def test_waste_that_grows_evenly_calls_for_a_survey_at_about_its_price():
    assert SURVEY_FRAMES <= first_call(lambda broadcast: broadcast / 10) <= 1.5 * SURVEY_FRAMES


def test_the_steady_repairs_that_a_plan_expects_call_for_none():
    assert first_call(lambda _: 1, expected_frames=1) is None


def test_steady_waste_that_no_plan_expected_is_looked_into_in_the_end():
    assert first_call(lambda _: 1) == 8 * SURVEY_FRAMES


def test_nothing_calls_for_a_survey_at_the_end_of_a_stream():
    assert first_call(lambda broadcast: broadcast / 100, share_to_come=0) is None
