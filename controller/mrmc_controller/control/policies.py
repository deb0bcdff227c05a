"""What keeps an algorithm in force on the nodes, and what a trial can ask of that."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal, NamedTuple

from mrmc_controller.control.link_map import LinkMap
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


EventKind = Literal["survey", "graft", "rule", "plan"]


class ControlEvent(NamedTuple):
    """A survey began, a node told of its graft, or the nodes were put under the rule or a plan."""

    time_s: float
    kind: EventKind
    node: str | None = None


class Policy(ABC):
    """Keeps one algorithm in force on the nodes, for the broadcasts of `sources`."""

    def __init__(self, sources: Sequence[str]) -> None:
        self.sources = sources

    @abstractmethod
    def set_up(self, seed: int) -> None:
        """Start the algorithm as if for the first time, and wait until it is ready."""

    def state_of(self, source: str) -> RelayState | None:
        """Return the plan that a source's broadcasts follow, if they follow one."""
        return None

    def note_links(self, links: LinkMap) -> None:  # noqa: B027
        """Take what the experiment has measured of the links. No planner is told of that."""
