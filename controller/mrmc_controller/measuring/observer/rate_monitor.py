"""Finds the single rates at which a network is worth measuring, and surveys it at one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mrmc_controller.control.rates import WEAKEST_USEFUL_DELIVERY
from mrmc_controller.control.transport.agents import AgentPool, Progress
from mrmc_controller.inputs.experiment.planning import PROBES_AT_EACH_RATE
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.observer.rates import probed_at_rates
from mrmc_controller.measuring.observer.survey import LinkEstimator, Survey
from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices
from mrmc_plugin.model.rates import RatedNetwork, picked
from mrmc_plugin.protocol.rates import RadioRate, RatesInUse, UseRates
from mrmc_plugin.solver.rates.choice import choose_rates


@dataclass
class RateMonitor(LinkMonitor):
    """A link monitor that first gives each radio one of `rates_mbps`, which are in rising order.

    Its surveys show the network at those rates, so plans and relay rules need know nothing of them.
    It goes by the rates that the agents report, and never by those that it has asked for.
    """

    rates_mbps: Sequence[float] = ()
    sources: Callable[[], Sequence[str]] = tuple
    seed: int = 0
    work_limit: float = 1.0
    # From the last choice: the rates that radios took and that, alone, lead to as many nodes as
    # the slowest does, and the least that a broadcast on good links could cost at any rates.
    viable_rates_mbps: list[float] = field(default_factory=list, init=False)
    lower_bound_j: float | None = field(default=None, init=False)

    def take(self, agents: AgentPool, probes: int, progress: Progress | None = None) -> Survey:
        """Choose and set the rates, and return a fresh survey at those rates."""
        has_choice = len(self.rates_mbps) > 1 and self.sources()
        self._use(agents, self._choose(agents, probes) if has_choice else ())
        self.forget_links()
        survey = super().take(agents, probes, progress)
        if len(self.rates_mbps) == 1:
            self.viable_rates_mbps = _or_in_use(self._taken(survey.rates_mbps), survey)
        return survey

    def resume(self, agents: AgentPool, links: LinkEstimator) -> Survey:
        """Continue from a discovery that was made elsewhere, at the rates that it chose."""
        assert links.latest
        self._use(agents, _named(links.latest, enumerate(links.latest.rates_mbps.tolist())))
        return super().resume(agents, links)

    def _full_probes_among(self, probes: int) -> int:
        """Return how many probes are full ones. At fast rates, short ones overrate a link."""
        return max(super()._full_probes_among(probes), min(probes, PROBES_AT_EACH_RATE))

    def _choose(self, agents: AgentPool, probes: int) -> list[RadioRate]:
        """Survey the links at the slowest rate, probe at each other, and return the best rates."""
        # A radio that lacks the slowest rate then has its own, and not the one chosen last.
        agents.ask_all(UseRates(), RatesInUse)
        self._use(agents)
        self.forget_links()
        survey = super().take(agents, probes)
        readings = []
        for rate_mbps in self.rates_mbps[1:]:
            self._use(agents, others_mbps=rate_mbps)
            readings.append(self.probe_all(agents, PROBES_AT_EACH_RATE))
        probed = probed_at_rates(survey, readings)
        rated = probed.rated
        sources = self._sources_in(survey)
        self.viable_rates_mbps = _or_in_use(self._viable(survey, rated), survey)
        if not sources:
            return []
        # Among moving nodes relays soon change, so all take one rate.
        choice = choose_rates(
            rated,
            sources,
            probed.conditions,
            self.seed,
            self.work_limit,
            is_single=agents.is_mobile,
        )
        self.lower_bound_j = choice.lower_bound and choice.lower_bound / len(sources)
        return _named(survey, enumerate(picked(rated.rate_mbps, choice.options).tolist()))

    def _taken(self, reported_mbps: Floats) -> list[float]:
        """Return those of the rates that some radio has reported."""
        return [rate for rate in self.rates_mbps if rate in reported_mbps]

    def _viable(self, survey: Survey, rated: RatedNetwork) -> list[float]:
        """Return the rates that radios took, and that lead to as many nodes as the survey's do."""
        sources = self._sources_in(survey)

        def reach_at(options: Indices) -> int:
            return int(_reached(rated.at(options).links.delivery, survey, sources).sum())

        def options_for(rate_mbps: float) -> Indices:
            is_at_rate = rated.rate_mbps == rate_mbps
            return indices(np.where(is_at_rate.any(axis=0), is_at_rate.argmax(axis=0), surveyed))

        surveyed = indices((rated.rate_mbps == survey.rates_mbps).argmax(axis=0))
        taken = self._taken(rated.rate_mbps)
        return [rate for rate in taken if reach_at(options_for(rate)) >= reach_at(surveyed)]

    def _use(
        self,
        agents: AgentPool,
        radios: Iterable[RadioRate] = (),
        *,
        others_mbps: float | None = None,
    ) -> None:
        """Set these radios' rates, and all others to `others_mbps` or else to the slowest."""
        by_host = defaultdict(list)
        for radio in radios:
            by_host[agents.host_of.get(radio.node)].append(radio)
        request = UseRates(others_mbps=others_mbps or self.rates_mbps[0])
        requests = {
            one: request.model_copy(update={"radios": by_host[one]}) for one in agents.hellos
        }
        agents.ask(requests, RatesInUse)

    def _sources_in(self, survey: Survey) -> list[int]:
        numbers = survey.network.numbers
        return [numbers[one] for one in self.sources() if one in numbers and one not in survey.down]


def _reached(delivery: Floats, survey: Survey, sources: Sequence[int]) -> Flags:
    """Flag the nodes that every source reaches, if the survey's links have these deliveries."""
    network = survey.network.with_links(delivery >= WEAKEST_USEFUL_DELIVERY)
    is_reached = np.ones(len(network.nodes), dtype=bool)
    for source in sources:
        is_reached &= network.reached(source)
    return is_reached


def _named(survey: Survey, rates_mbps: Iterable[tuple[int, float]]) -> list[RadioRate]:
    """Return the rates of radios, which come by their numbers in the survey."""
    radios = survey.network.radios
    nodes = survey.network.names(radios.node)
    return [RadioRate(nodes[i], int(radios.channel[i]), rate) for i, rate in rates_mbps]


def _or_in_use(rates_mbps: list[float], survey: Survey) -> list[float]:
    """Return the rates or, if there are none, the slowest at which a surveyed radio sends."""
    return rates_mbps or sorted(survey.rates_mbps.tolist())[:1]
