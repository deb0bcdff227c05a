"""Chooses the radios' rates before the links are surveyed, and again when the network changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.links.rates import probed_at_rates, rates_in
from mrmc_controller.control.links.reading import looked_up
from mrmc_controller.control.links.survey import LinkEstimator, Survey
from mrmc_controller.control.transport.agents import AgentPool, Progress
from mrmc_controller.inputs.experiment.planning import PROBES_AT_EACH_RATE
from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices
from mrmc_plugin.model.rates import RatedNetwork, picked
from mrmc_plugin.protocol.rates import RadioRate, RatesInUse, UseRates
from mrmc_plugin.solver.rates.choice import choose_rates

WEAKEST_USEFUL_DELIVERY = 0.2  # a node that only weaker links reach counts as cut off
SWEEPS_PER_REVIEW = 4  # fewer would follow the links sooner, and probe at every rate more often
# A review chooses anew if this share of the links have changed by over CHANGED_DELIVERY.
CHANGED_SHARE = 0.25
CHANGED_DELIVERY = 0.3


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
    probes: int = 1
    may_choose_again: bool = True
    # From the last choice: the rates that radios took and that, alone, lead to as many nodes as
    # the slowest does, and the least that a broadcast on good links could cost at any rates.
    viable_rates_mbps: list[float] = field(default_factory=list, init=False)
    lower_bound_j: float | None = field(default=None, init=False)
    _chosen_on: Survey | None = field(default=None, init=False)
    _chosen_for: Sequence[str] = field(default=(), init=False)

    def take(self, agents: AgentPool, probes: int, progress: Progress | None = None) -> Survey:
        """Choose and set the rates, and return a fresh survey at those rates."""
        has_choice = len(self.rates_mbps) > 1 and self.sources()
        self._use(agents, self._choose(agents, probes) if has_choice else ())
        self.forget_links()
        survey = super().take(agents, probes, progress)
        if len(self.rates_mbps) == 1:
            self.viable_rates_mbps = _or_in_use(self._taken(rates_in(survey)), survey)
        return self._note_choice(survey)

    def resume(self, agents: AgentPool, links: LinkEstimator) -> Survey:
        """Continue from a discovery that was made elsewhere, at the rates that it chose."""
        assert links.latest
        self._use(agents, _named(links.latest, enumerate(rates_in(links.latest).tolist())))
        return self._note_choice(super().resume(agents, links))

    def follow(self, agents: AgentPool, before_probes: Callable[[], None] | None = None) -> Survey:
        """Return a new survey. If the rates no longer suit the network, choose them anew first."""
        survey = super().follow(agents, before_probes)
        if not (self.may_choose_again and self._is_outdated(survey)):
            return survey
        if before_probes:
            before_probes()
        self.has_just_probed = True
        return self.take(agents, self.probes)

    def _full_probes_among(self, probes: int) -> int:
        """Return how many probes are full ones. At fast rates, short ones overrate a link."""
        return max(super()._full_probes_among(probes), min(probes, PROBES_AT_EACH_RATE))

    def _note_choice(self, survey: Survey) -> Survey:
        self._chosen_on = survey
        self._chosen_for = list(self.sources())
        return survey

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

        surveyed = indices((rated.rate_mbps == rates_in(survey)).argmax(axis=0))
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

    def _is_outdated(self, survey: Survey) -> bool:
        """Return whether the rates were chosen for another network than this one.

        A new source, radio, rate or monitor interface counts at once, and so does a node that is
        cut off. Changes that only cost energy wait for a review.
        """
        then = self._chosen_on
        assert then
        has_new_rates = not _radios_with_rates(survey) <= _radios_with_rates(then)
        has_new_rates |= not _measured_radios(survey) <= _measured_radios(then)
        if len(self.rates_mbps) == 1:
            return has_new_rates
        out_of_reach = self._out_of_reach(survey)
        has_new_sources = not {*self.sources()} <= {*self._chosen_for}
        if has_new_rates or has_new_sources or out_of_reach - self._out_of_reach(then):
            return True
        is_review_due = survey.time_s - then.time_s >= SWEEPS_PER_REVIEW * self.live.sweep_period_s
        if not (self.expects_change and is_review_due):
            return False
        has_lost_radios = survey.radio_count < then.radio_count
        return bool(out_of_reach) or has_lost_radios or _have_links_changed(then, survey)

    def _out_of_reach(self, survey: Survey) -> set[str]:
        """Return the nodes that are up, and that a source which is up has no useful path to."""
        is_reached = _reached(survey.clear_delivery, survey, self._sources_in(survey))
        return set(survey.network.names(indices(np.flatnonzero(~is_reached)))) - survey.down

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


def _radios_with_rates(survey: Survey) -> set[RadioRate]:
    return set(_named(survey, enumerate(rates_in(survey).tolist())))


def _measured_radios(survey: Survey) -> set[tuple[str, int]]:
    """Return the real radios whose agents can see their rates, and so can try others."""
    return {
        (node.id, radio.channel)
        for node in survey.nodes
        for radio in node.radios
        if radio.details and radio.details.rate_origin == "measured"
    }


def _or_in_use(rates_mbps: list[float], survey: Survey) -> list[float]:
    """Return the rates or, if there are none, the slowest at which a surveyed radio sends."""
    return rates_mbps or sorted(rates_in(survey).tolist())[:1]


def _have_links_changed(then: Survey, now: Survey) -> bool:
    keys = np.union1d(then.link_keys, now.link_keys)
    deliveries = []
    for survey in (then, now):
        order = np.argsort(survey.link_keys)
        deliveries.append(looked_up(survey.link_keys[order], survey.clear_delivery[order], keys))
    has_changed = abs(deliveries[0] - deliveries[1]) > CHANGED_DELIVERY
    return bool(has_changed.sum() > CHANGED_SHARE * (deliveries[0] > CHANGED_DELIVERY).sum())
