"""What one trial is to measure, and what it gives back."""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import JsonValue

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.results import AlgorithmResult, WallTime
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.protocol.messages import RateOffer


class TrialSpec(NamedTuple):
    """One algorithm and the settings at which to measure it.

    A `threshold` for links or a `coverage_target`, if given, replaces the experiment's own.
    """

    name: str  # of its capture
    algorithm: Algorithm
    experiment: Experiment
    threshold: float | None = None
    coverage_target: float | None = None
    hello_s: float | None = None  # a rule's shortest interval between HELLOs, if nodes move or fail
    parameters: Mapping[str, JsonValue] = {}  # a protocol's own
    rate_mbps: float | None = None  # of all radios, in place of the experiment's choice of rates
    set_ups: int = 1  # among which its broadcasts are shared
    keeps_output: bool = False  # of a user's program: what it prints, and its files


class TrialOutcome(NamedTuple):
    """A trial's figures, and what it learnt of its world."""

    result: AlgorithmResult
    own_survey: Survey | None  # if it made its own discovery
    platform: str
    is_real: bool
    node_count: int
    world_digests: list[str]
    wall_time: WallTime
    printed: str  # by a user's program
    rate_offers: dict[int, list[RateOffer]]  # on each channel that was in use at its start or end


class DoneTrial(NamedTuple):
    """A trial that has been run. A run is a list of these."""

    spec: TrialSpec
    outcome: TrialOutcome
