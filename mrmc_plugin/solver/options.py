"""The settings of one solve."""

from pydantic import Field

from mrmc_plugin.model.description import Share
from mrmc_plugin.validation import Settings

# The exact finish then starts at 15 orphans, so the main loop runs on the paper's 30 nodes.
DEFAULT_EPSILON = 0.2
AUTO_TIME_LIMIT_S = 10.0  # `auto` may use all of it, so it is what a user will wait at a prompt
OTHER_TIME_LIMIT_S = 300.0  # a safeguard, for solves that should end by themselves


class Options(Settings):
    """The arguments of `solve`, checked."""

    time_limit_s: float | None = Field(None, gt=0)
    work_limit: float | None = Field(None, gt=0, le=1e6)
    seed: int = Field(0, ge=0, lt=2**32)
    min_delivery: Share | None = None
    coverage_target: float | None = Field(None, gt=0, le=1)
    epsilon: float = Field(DEFAULT_EPSILON, gt=0, lt=1)
    prune: bool = True
    all_interfaces: bool = False
