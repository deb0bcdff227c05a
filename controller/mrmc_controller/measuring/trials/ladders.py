"""Lists the trials of a run: each algorithm at each setting that it is compared at.

An algorithm's ladder is its fixed list of settings, and a rung is one of those settings. No trial
depends on the outcome of another.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.sides import sides_in
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.measuring.trials.discovery import Discovery, loses_frames
from mrmc_controller.measuring.trials.spec import TrialSpec
from mrmc_plugin.algorithms import Algorithm, RelayRule
from mrmc_plugin.hosting.parameters import rungs_of


def trials_of(
    experiment: Experiment,
    table: Mapping[str, Algorithm],
    ahead: Mapping[float | None, Discovery],
) -> list[TrialSpec]:
    """Return every trial of a run, given the discoveries that were made ahead of them."""
    trials = list(_trials_at_each_rate(experiment, table, ahead, suffix=""))
    if other := _with_sleep_reversed(experiment, table):
        suffix = "-always-on" if experiment.sleep.enabled else "-asleep"
        trials += _trials_at_each_rate(other, table, ahead, suffix)
    return trials


def ladders_of(
    experiment: Experiment, table: Mapping[str, Algorithm], survey: Survey | None, suffix: str = ""
) -> dict[str, list[TrialSpec]]:
    """Return each algorithm's trials. A plan's first is at the experiment's own settings.

    A planner has a ladder only if it takes part in a comparison. It then has one beside other
    traffic too, which may cost a rule coverage that no probe showed.
    """
    is_lossy = bool(survey and loses_frames(survey))
    may_lose = is_lossy or bool(survey and survey.has_other_traffic)
    listed = [table[name] for name in experiment.algorithms]
    sides = sides_in(experiment, table)
    ladders = {}
    for algorithm in listed:
        own = TrialSpec(algorithm.name + suffix, algorithm, experiment)
        if isinstance(algorithm, RelayRule):
            ladders[algorithm.name] = list(rungs_of_rule(own, is_lossy))
        elif may_lose and sides.includes(algorithm.name):
            ladders[algorithm.name] = [own, *_further_rungs_of_plan(own)]
        else:
            ladders[algorithm.name] = [own]
    return ladders


def _trials_at_each_rate(
    experiment: Experiment,
    table: Mapping[str, Algorithm],
    ahead: Mapping[float | None, Discovery],
    suffix: str,
) -> Iterator[TrialSpec]:
    """Yield the trials at the experiment's own rates, and at each single rate that was probed.

    An algorithm that chooses a rate for each radio is compared at its chosen rates, so it has its
    ladder there and one trial at each single rate. The others have theirs at the single rates.
    """
    for rate_mbps in ahead or [None]:
        found = ahead.get(rate_mbps)
        ending = f"{suffix}-{rate_mbps:g}mbps" if rate_mbps else suffix
        ladders = ladders_of(experiment, table, found.survey if found else None, ending)
        for name, ladder in ladders.items():
            if rate_mbps and table[name].chooses_rates:
                ladder = ladder[:1]
            if rate_mbps or table[name].chooses_rates or not experiment.plan.rates_mbps:
                yield from (one._replace(rate_mbps=rate_mbps) for one in ladder)


def _with_sleep_reversed(
    experiment: Experiment, table: Mapping[str, Algorithm]
) -> Experiment | None:
    """Return the experiment with sleep switched the other way, to measure what sleep saves.

    Return None if there is no planner and no `subject`, or if neither sleep nor its preview is on.
    """
    sleep = experiment.sleep
    subject, baselines = sides_in(experiment, table)
    names = [subject] if experiment.subject or not isinstance(table[subject], RelayRule) else []
    if not (names and (sleep.enabled or sleep.preview_broadcasts)):
        return None
    update: dict[str, Any] = {
        "sleep": sleep.model_copy(update={"enabled": not sleep.enabled}),
        # Nodes that a flat battery ends would spend less than those that they are compared with.
        "energy": experiment.energy.model_copy(update={"battery_mah": None}),
    }
    if not sleep.enabled:
        names += baselines[:1]
        update["broadcasts"] = sleep.preview_broadcasts
    return experiment.model_copy(update=update | {"algorithms": names})


def _further_rungs_of_plan(own: TrialSpec) -> Iterator[TrialSpec]:
    """Yield a planner's trials at other coverage targets, or link thresholds if it has no target.

    The experiment's own setting stands in for the nearest rung.
    """
    plan = own.experiment.plan
    if target := plan.target_of(own.algorithm):
        for other in _all_but_nearest(plan.ladder_targets, target):
            yield own._replace(name=f"{own.name}-{other:g}", coverage_target=other)
    elif plan.min_delivery is None:
        thresholds = own.experiment.baselines.mcsp_thresholds
        for other in _all_but_nearest(thresholds, plan.link_threshold):
            yield own._replace(name=f"{own.name}-{other:g}", threshold=other)


def _all_but_nearest(shares: list[float], own: float) -> list[float]:
    """Return the distinct `shares` except the one nearest to `own`, by number of nines."""

    def nines(share: float) -> float:
        return -math.log10(max(1 - share, 1e-9))

    nearest = min(shares, key=lambda share: abs(nines(share) - nines(own)))
    return [share for share in dict.fromkeys(shares) if share != nearest]


def rungs_of_rule(own: TrialSpec, is_lossy: bool) -> Iterator[TrialSpec]:
    """Yield the trials of a relay rule or a protocol. A protocol's first is at its own settings.

    The back-off varies only where radios sleep.
    """
    experiment, rule = own.experiment, own.algorithm
    assert isinstance(rule, RelayRule)
    baselines = experiment.baselines
    fixed = experiment.parameters.get(rule.name, {})
    if not rule.backs_off:
        for place, parameters in enumerate(rungs_of(rule.function, fixed)):
            varied = (f"-{key}={value}" for key, value in parameters.items() if key not in fixed)
            yield own._replace(name=own.name + "".join(varied) * bool(place), parameters=parameters)
        return
    backoffs_s: list[float | None] = [None]
    is_set = (
        rule.name in baselines.backoff_s or f"{rule.name}_backoff_s" in baselines.model_fields_set
    )
    if experiment.sleep.enabled and not is_set:
        backoffs_s = [*dict.fromkeys(experiment.sleep.backoffs_s)]
    rungs = (
        _rungs_of_hellos(own._replace(parameters=fixed), is_lossy) if rule.sends_hellos else [own]
    )
    for rung, backoff_s in itertools.product(rungs, backoffs_s):
        if backoff_s is None:
            yield rung
        else:
            waiting = baselines.model_copy(update={"backoff_s": {rule.name: backoff_s}})
            yield rung._replace(
                name=f"{rung.name}-{1000 * backoff_s:g}ms",
                experiment=experiment.model_copy(update={"baselines": waiting}),
            )


def _rungs_of_hellos(own: TrialSpec, is_lossy: bool) -> Iterator[TrialSpec]:
    """Yield a trial for each link threshold on lossy links, and each pace in a changing network.

    Where both vary, each does so with the other at its middle value.
    """
    baselines = own.experiment.baselines
    thresholds = [*dict.fromkeys(baselines.mcsp_thresholds)] if is_lossy else [0.0]
    paces_s = own.experiment.hello_paces_s
    middle = thresholds[len(thresholds) // 2], paces_s[len(paces_s) // 2]
    for threshold, hello_s in itertools.product(thresholds, paces_s):
        if threshold == middle[0] or hello_s == middle[1]:
            name = own.name + f"-{threshold:g}" * (len(thresholds) > 1)
            name += f"-{hello_s:g}s" if hello_s and len(paces_s) > 1 else ""
            yield own._replace(name=name, threshold=threshold, hello_s=hello_s)
