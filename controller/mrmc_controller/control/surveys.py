"""Calls surveys, collects their reports, and draws the map of the links from them."""

import random
from collections.abc import Collection, Generator
from dataclasses import dataclass

from mrmc_controller.control.link_book import LOSSY_SHARE, LinkBook, Tally, estimated
from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.schedules import FASTEST_ROBUST_MBPS
from mrmc_controller.control.terms import Terms
from mrmc_plugin.control.naming import Naming
from mrmc_plugin.control.notes import Report
from mrmc_plugin.control.orders import SurveyCall
from mrmc_plugin.control.surveyor import EPOCHS, FULL_TURN_FACTOR, patience_rounds

Waits = Generator[float, None, None]  # each is a time by which to go on, unless a note comes sooner

FIRST_TURN_S = 0.005  # is allowed for, until reports tell of the radios. It is a slot at 1 Mb/s
RETRY_TURNS = 300  # of silence, in which a report may still be trying a weak hop
FADES_S = 1.0  # over which the first rounds are spread, as a fade may last a tenth of that
# A node's report, its share of longer frames further up, and their receipts, in HELLOs. Measured
# on the default network of 60 nodes.
HELLOS_PER_REPORT = 2.5


@dataclass
class _Collection:
    """The survey that is under way, or was last."""

    call: SurveyCall
    awaited: set[str]
    reported: set[str]
    heard_s: float  # of the last report, or else the call


class Surveys:
    """Keeps `links` from the surveys that its generators call. `calls` holds those to be sent."""

    def __init__(self, naming: Naming, terms: Terms, gateways: Collection[str], seed: int) -> None:
        self.book = LinkBook(naming, terms.keep_s)
        self.calls: list[SurveyCall] = []
        self.links: LinkMap | None = None
        self.is_lossy = False
        self.has_news = False  # the book has changed since the map was drawn
        self.now_s = self.called_s = 0.0
        self.count = 0
        self.has_planned = False
        self.rounds = 1  # that the last episode took
        self._naming = naming
        self._terms = terms
        self._gateways = gateways
        self._epoch = random.Random(seed).randrange(EPOCHS)
        self._latest: _Collection | None = None

    @property
    def late_s(self) -> float:
        """By how much a frame of control may be late. Radios sleep only once they have a plan."""
        return self._terms.delay_s + self._terms.waking_s * self.has_planned

    @property
    def turn_s(self) -> float:
        """The time to allow for a turn. While rates are tried, the map is not of the slowest."""
        is_known = self.links and self.links.kinds and not self.tries_rates
        return (self.links.slot_s if self.links and is_known else FIRST_TURN_S) + self._slack_s

    @property
    def _slack_s(self) -> float:
        """What a turn allows for lateness. A delay that all frames have need only fit a round."""
        return self.late_s - self._terms.delay_s * (1 - 1 / self._naming.turns)

    @property
    def tries_rates(self) -> bool:
        return bool(self._latest and self._latest.call.probe_rate_mbps)

    @property
    def quiet_at_s(self) -> float:
        """When no further report is to be expected."""
        assert self._latest
        turns = self._naming.turns * patience_rounds(self._naming.turns) + RETRY_TURNS
        return self._latest.heard_s + turns * self.turn_s

    def frames_of(self, rounds: int) -> float:
        """Return about what a survey of so many rounds costs, in data frames."""
        assert self.links
        reporting = len(set(self.links.network.nodes) - self.links.down - set(self._gateways))
        hellos = rounds * len(self.links.kinds) + HELLOS_PER_REPORT * reporting
        return hellos * self.hello_frames()

    def take(self, node: str, report: Report) -> None:
        latest = self._latest
        if latest and report.epoch == latest.call.epoch:
            self.book.take(node, report, latest.call.rounds)
            latest.reported.add(node)
            latest.awaited = (latest.awaited | (report.neighbours - latest.reported)) - {node}
            latest.heard_s = self.now_s
            self.has_news = True

    def pulse(self) -> None:
        """Show the nodes that the controller lives. Only one with news of its radios reports."""
        self._call(SurveyCall(epoch=0, turn_s=0, is_pulse=True))

    def survey(self, rounds: int, rate_mbps: float = 0.0, probe_rate_mbps: float = 0.0) -> Waits:
        """Call one survey, and wait until all whom it has shown have reported, or none does."""
        rates_mbps = [rate_mbps, probe_rate_mbps, *(self.links.rates_mbps if self.links else ())]
        is_full = bool(probe_rate_mbps) or (rate_mbps or max(rates_mbps)) > FASTEST_ROBUST_MBPS
        introduces = bool(rate_mbps) or self.book.lacks_radios
        call = SurveyCall(
            epoch=0,
            turn_s=0,
            rounds=rounds,
            introduces=introduces,
            is_full=is_full,
            spacing=1 if probe_rate_mbps else self._spacing(rounds),
            rate_mbps=rate_mbps,
            probe_rate_mbps=probe_rate_mbps,
        )
        latest = self._call(call)
        self.count += 1
        round_s = self._naming.turns * self.turn_s * (FULL_TURN_FACTOR if is_full else 1)
        first_s = (
            self.now_s + (rounds * call.spacing + 3 + patience_rounds(self._naming.turns)) * round_s
        )
        gateways = set(self._gateways)
        while True:
            latest.awaited -= gateways.difference(self._gateways)  # those that have left since
            if latest.reported and not self.links:
                self.draw()  # which tells how long a turn is
            is_whole = not latest.awaited and (
                self.count > 1 or latest.reported >= {*self._terms.nodes}
            )
            end_s = self.quiet_at_s if latest.reported else max(first_s, self.quiet_at_s)
            if is_whole:
                end_s = latest.heard_s + self._terms.switch_s
            if self.now_s >= end_s:
                return
            yield end_s

    def draw(self) -> Tally:
        """Draw the map anew from the book, and return the counts behind it."""
        terms = self._terms
        tally = self.book.tally(self.now_s, terms.nodes, only_fresh=self.tries_rates)
        self.is_lossy = tally.lost_share > (0 if terms.is_known_to_lose else LOSSY_SHARE)
        self.has_news = False
        self.links = LinkMap(
            network=estimated(tally, is_lossy=self.is_lossy),
            kinds=tally.kinds,
            signal_dbm=tally.signal_dbm,
            down=set(tally.nodes) - self.book.members,
            may_change=terms.may_change,
            has_other_traffic=terms.has_other_traffic,
            delay_s=terms.delay_s,
        )
        return tally

    def _call(self, call: SurveyCall) -> _Collection:
        self._epoch = (self._epoch + 1) % EPOCHS
        turn_s = self._slack_s + (self.links.slot_s if self.links and self.links.kinds else 0)
        call = call._replace(epoch=self._terms.first_epoch + self._epoch, turn_s=turn_s)
        self.calls.append(call)
        self.called_s = self.now_s
        self._latest = _Collection(call, set(self._gateways), set(), self.now_s)
        return self._latest

    def _spacing(self, rounds: int) -> int:
        """Return in one of how many rounds HELLOs go. Once nodes broadcast, a survey must hurry."""
        span_s = 0 if self.has_planned or not self.links else min(FADES_S, self._terms.set_up_s / 3)
        return max(1, int(span_s / (rounds * self._naming.turns * self.turn_s)))

    def hello_frames(self) -> float:
        """Return what one HELLO costs, in data frames."""
        assert self.links
        if self.links.rates_mbps.max(initial=0) > FASTEST_ROBUST_MBPS:
            return 1.0
        return float(self.links.short_cost.sum() / (self.links.network.radios.cost.sum() or 1))
