"""What sleep saves and how long batteries last, in words. For the terminal and the report."""

from collections.abc import Sequence

from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.savings import SleepSaving
from mrmc_controller.presenting.report.tables import counted, duration, millijoules, more_or_less
from mrmc_controller.presenting.report.verdicts import title_of


def battery_sentences(sleep: SleepSaving | None, results: Sequence[AlgorithmResult]) -> list[str]:
    """Return what a run says of sleep and of batteries, if anything."""
    lifetime = []
    for is_measured, words in ((True, "was flat"), (False, "would be flat, at this drain,")):
        if deaths := [
            f"{duration(one.first_death.after_s)} under {one.algorithm}"
            for one in results
            if one.first_death and one.first_death.is_measured == is_measured
        ]:
            lifetime.append(f"The first battery {words} after {', and '.join(deaths)}.")
    return lifetime + (_sleep_sentences(sleep) if sleep else [])


def _sleep_sentences(sleep: SleepSaving) -> list[str]:
    """State the gain over radios that are always on, and then that over a sleeping baseline."""
    sentences = [
        f"With sleep, {sleep.algorithm} covers {sleep.coverage:.2%} in "
        f"{counted(sleep.broadcasts, 'broadcast')}, and its radios spend "
        f"{more_or_less(sleep.saving)} in all than if always on.",
        _against_the_limit(sleep),
    ]
    pair = sleep.comparison
    savings = pair and pair.awake_and_total_savings
    if not (pair and savings):
        return sentences
    sentences.append(
        f"Against {title_of(pair.baseline)} that sleeps too, it spends {more_or_less(savings[0])} "
        f"awake, and {more_or_less(savings[1])} in all if no radio is switched off."
    )
    ours, theirs = pair.switching_off_savings or (0, 0)
    if ours or theirs:
        sentences.append(
            f"Switching unused radios off is a gain of its own: {ours:.1%} of the total for "
            f"{pair.algorithm}, and {theirs:.1%} for {pair.baseline}."
        )
    return sentences


def _against_the_limit(sleep: SleepSaving) -> str:
    """Set the time and energy awake beside their limit. It has no set-up, so that goes apart."""
    set_up_j = sleep.set_up_energy_j
    return (
        f"Awake: {duration(sleep.radio_on_s)} and "
        f"{millijoules(sleep.awake_energy_j - set_up_j)} a broadcast. The limit: "
        f"{duration(sleep.limit_radio_on_s)} and {millijoules(sleep.limit_awake_energy_j)}."
    ) + f" The set-up adds {millijoules(set_up_j * sleep.broadcasts)}, once." * bool(set_up_j)
