"""Refuses a sweep whose figures would mislead, before any of its runs is stored."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from mrmc_controller.inputs.experiment.python_scenario import applied
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.world.environment import local_environment
from mrmc_controller.measuring.world.rate_checks import RateError
from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.errors import InputError, MrmcError


def check_solvable(experiment: Experiment) -> None:
    """Refuse a setting that only a simulation can follow."""
    needs_ns3 = {
        "a scenario": experiment.scenario.file,
        "a live run": experiment.is_live,
        "deadline_s": experiment.deadline_s,
        "energy.battery_mah": experiment.energy.battery_mah,
        "plan.rates_mbps": experiment.plan.rates_mbps,
        "sleep": experiment.sleep.enabled,
        f"the propagation {experiment.radio.propagation!r}": not experiment.radio.ignores_power,
    }
    for setting in filter(needs_ns3.get, needs_ns3):
        raise InputError(f"{setting} needs simulate = true")


def check_reach(experiments: Sequence[Experiment]) -> None:
    """Refuse to compare transmit powers or rates where they do not decide the reach."""
    by_world = defaultdict(list)
    for one in experiments:
        by_world[one.radio.propagation, one.scenario.file, *one.scenario.arguments].append(one)
    for first, *others in by_world.values():
        powers_vary = any(one.radio.tx_power_dbm != first.radio.tx_power_dbm for one in others)
        rates_vary = any(one.radio.rate_mbps != first.radio.rate_mbps for one in others)
        if powers_vary and first.scenario.program:
            raise InputError("radio.tx_power_dbm: a program has its own radios. Vary its arguments")
        if first.scenario.program or not (powers_vary or rates_vary):
            continue
        radio = (applied(first)[1] if first.scenario.file else first).radio
        if powers_vary and radio.ignores_power:
            raise _always_wins("radio.tx_power_dbm", radio.propagation, "power", "least")
        if rates_vary and radio.propagation == "disk":
            raise _always_wins("radio.rate_mbps", radio.propagation, "rate", "fastest")


def _always_wins(key: str, propagation: str, what: str, winner: str) -> InputError:
    return InputError(
        f"{key}: under {propagation!r} a frame reaches as far at any {what}, so the {winner} would "
        f"always win. The {what} matters under the propagations 'log-distance' and 'nakagami'"
    )


def check_rates(experiments: Sequence[Experiment], table: Mapping[str, Algorithm]) -> None:
    """Refuse rates that the radios cannot use, after a first look at each world."""
    distinct = {}
    for one in experiments:
        if one.plan.rates_mbps or (one.scenario.file and "rate_mbps" in one.radio.model_fields_set):
            distinct[one.model_dump_json(include={"scenario", "radio"}), *one.plan.rates_mbps] = one
    for experiment in distinct.values():
        try:
            local_environment(experiment, table)
        except RateError:
            raise
        except MrmcError:
            pass  # any other fault fails only its own runs
