"""Refuses a sweep that asks for rates which its radios cannot use, before any run is stored."""

from collections.abc import Iterable

from mrmc_controller.study.grid import Job
from mrmc_controller.world.environment import local_environment
from mrmc_controller.world.rate_checks import RateError
from mrmc_plugin.errors import MrmcError


def check_rates(jobs: Iterable[Job]) -> None:
    """Take a first look at each scenario with each setting of its rates."""
    distinct = {}
    for job in jobs:
        experiment = job.experiment
        rates_mbps = experiment.plan.rates_mbps
        overrules_scenario = (
            experiment.scenario.file and "rate_mbps" in experiment.radio.model_fields_set
        )
        if job.simulate and (rates_mbps or overrules_scenario):
            settings = experiment.model_dump_json(include={"scenario", "radio"})
            distinct[settings, *rates_mbps] = job
    for job in distinct.values():
        try:
            local_environment(job.experiment, table=job.table)
        except RateError:
            raise
        except MrmcError:
            pass  # any other fault fails only its own runs
