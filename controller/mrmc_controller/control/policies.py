"""Policies that keep the nodes' relaying in step with each new survey of the links.

A reaction is a generator that pauses wherever a message has to cross the control network. Whoever
drives it decides how long that takes.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.lossy.prediction import Prediction


class RelayState(NamedTuple):
    """The links, and any scheme, on which the relaying in force is based."""

    network: Network
    scheme: Scheme | None = None
    prediction: Prediction | None = None
    late: frozenset[str] = frozenset()  # the nodes whose deliveries would often be too late


class PlanChange(NamedTuple):
    """A record of one new plan version coming into force for a source."""

    time_s: float
    source: str
    version: int
    tables_pushed: int


class Policy(ABC):
    """Keeps one algorithm in force on the nodes, as the network changes."""

    def __init__(
        self, agents: AgentPool, sources: Sequence[str], sleep_period_s: float | None
    ) -> None:
        """Set up a policy for `sources`. With `sleep_period_s`, nodes are told when to listen."""
        self._agents = agents
        self.sources = sources
        self._sleep_period_s = sleep_period_s
        self.states: dict[str, RelayState] = {}
        self.changes: list[PlanChange] = []

    def add_source(self, source: str) -> None:
        """Serve a further source, from the next reaction on."""
        self.sources = list(dict.fromkeys([*self.sources, source]))

    @abstractmethod
    def react(self, survey: Survey) -> Iterator[None]:
        """Bring the nodes up to date with `survey`, yielding wherever a message is in transit."""

    def settle(self, survey: Survey) -> None:
        """Run the whole reaction to `survey` at once, with no control delay."""
        for _ in self.react(survey):
            pass

    @abstractmethod
    def start_afresh(self, survey: Survey) -> None:
        """Forget all that has been learnt, and set the nodes up as if for the first time."""
