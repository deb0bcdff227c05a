"""Calls surveys, collects their reports, and decides how many rounds the links are worth."""

import math
import random
from collections.abc import Collection, Generator
from dataclasses import dataclass

import numpy as np

from mrmc_controller.control.carriers import carriers_of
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
# The share of a stream's energy that goes into learning lossy links. A plan that cannot repair
# rests wholly on its estimates, and takes the most rounds at once.
LEARNING_SHARE, FEWEST_LOSSY_ROUNDS, MOST_ROUNDS = 0.04, 2, 32
MOST_ROUNDS_WITH_REPAIR = 8
ROUNDS_FOR_A_LOST_NODE = 8  # the call itself may have been lost, and with it all who lie behind
FEWEST_HELLOS = 60  # that must all arrive, to show at 95% that links lose less than 5%
FADES_S = 1.0  # over which the first rounds are spread, as a fade may last a tenth of that
ONE_WAY_SHARE = 0.25  # of the links. With more, plans must mostly do without repair
LOSSY_DOUBT = 0.1  # of the links, after one round. Other traffic alone leaves fewer in doubt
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
        is_known = self.links and self.links.kinds and not self._tries_rates
        return (self.links.slot_s if self.links and is_known else FIRST_TURN_S) + self._slack_s

    @property
    def _slack_s(self) -> float:
        """What a turn allows for lateness. A delay that all frames have need only fit a round."""
        return self.late_s - self._terms.delay_s * (1 - 1 / self._naming.turns)

    @property
    def _tries_rates(self) -> bool:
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
        return hellos * self._hello_frames()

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
        self._call(SurveyCall(0, 0, is_pulse=True))

    def episode(self, broadcasts: float, *, repairs: bool, rate_mbps: float = 0.0) -> Waits:
        """Survey the links afresh, in as many rounds as are worth it for so many broadcasts."""
        terms = self._terms
        is_wary = terms.is_known_to_lose or (terms.may_lose and not repairs)
        rounds = terms.rounds or (FEWEST_LOSSY_ROUNDS if is_wary and not self.links else 1)
        if not terms.rounds and self.is_lossy:
            rounds = self._affordable(broadcasts, repairs=repairs)
        elif not (terms.rounds or repairs or self.links) and terms.is_known_to_lose:
            rounds = MOST_ROUNDS
        rounds = terms.rounds or max(rounds, terms.fewest_rounds)
        expected = self.book.members
        if terms.may_change or self._tries_rates:  # or else all that was ever heard still counts
            self.book.start_episode()
        self.rounds = 0
        while rounds > 0:
            yield from self.survey(rounds, rate_mbps)
            self.rounds += rounds
            tally = self.draw()
            rounds = 0 if terms.rounds else self._further(tally, broadcasts, repairs=repairs)
            if terms.is_known_to_lose and self.rounds < ROUNDS_FOR_A_LOST_NODE:
                rounds = rounds or self.rounds * bool(expected & self.book.silent)

    def survey(self, rounds: int, rate_mbps: float = 0.0, probe_rate_mbps: float = 0.0) -> Waits:
        """Call one survey, and wait until all whom it has shown have reported, or none does."""
        rates_mbps = [rate_mbps, probe_rate_mbps, *(self.links.rates_mbps if self.links else ())]
        is_full = bool(probe_rate_mbps) or (rate_mbps or max(rates_mbps)) > FASTEST_ROBUST_MBPS
        introduces = bool(rate_mbps) or self.book.lacks_radios
        call = SurveyCall(
            0,
            0,
            rounds,
            introduces,
            is_full,
            1 if probe_rate_mbps else self._spacing(rounds),
            False,
            rate_mbps,
            probe_rate_mbps,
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
        tally = self.book.tally(self.now_s, terms.nodes, only_fresh=self._tries_rates)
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

    def _further(self, tally: Tally, broadcasts: float, *, repairs: bool) -> int:
        """Return how many more rounds the doubts that are left are worth."""
        assert self.links
        repairs &= bool(tally.is_only_a_way_back.sum() <= ONE_WAY_SHARE * (tally.heard > 0).sum())
        seems_lossy = self.count == 1 and tally.doubtful > LOSSY_DOUBT * len(tally.heard)
        is_unproven = self._terms.is_known_to_lose and 0 < tally.heard.sum() < FEWEST_HELLOS
        if self.is_lossy or is_unproven or (seems_lossy and self._terms.may_lose):
            wanted = self._affordable(broadcasts, repairs=repairs)
            if not (self.is_lossy or seems_lossy):
                wanted = min(wanted, math.ceil(self.rounds * FEWEST_HELLOS / tally.heard.sum()))
            if not self.has_planned and self._may_have_missed_a_part():
                wanted = MOST_ROUNDS
            return wanted - self.rounds if wanted >= 1.5 * self.rounds else 0
        is_fast = self.links.rates_mbps.max(initial=0) > FASTEST_ROBUST_MBPS
        if self.count == 1 and is_fast:  # the first survey could not know to send full HELLOs
            self.book.start_episode()
            return self.rounds
        # A plan rests on one link for each node, and the lack of such a link may cost it a frame.
        at_stake = tally.doubtful * len(tally.nodes) / max(1, len(tally.heard)) * broadcasts
        is_alone = not tally.heard.any() and len(self._terms.nodes) > 1
        if is_alone and self.rounds < MOST_ROUNDS and self._terms.may_lose:
            return self.rounds
        return int(self.rounds == 1 and not self._terms.moves and at_stake > self.frames_of(1))

    def _may_have_missed_a_part(self) -> bool:
        """Return whether the target needs nodes that no HELLO has reached, as past a weak link."""
        needed = self._terms.needed_share * (len(self._terms.nodes) - 1)
        return len(self.book.members) - 1 < needed and not self._terms.moves

    def _affordable(self, broadcasts: float, *, repairs: bool) -> int:
        assert self.links
        if not repairs and broadcasts >= self._terms.broadcasts:
            return MOST_ROUNDS
        network = self.links.heard
        plan_frames = len(set(carriers_of(network, network.nodes[:1])))
        round_frames = len(self.links.kinds) * self._hello_frames()
        rounds = LEARNING_SHARE * min(broadcasts, 1e9) * plan_frames / (round_frames or 1)
        return int(np.clip(round(rounds), FEWEST_LOSSY_ROUNDS, MOST_ROUNDS_WITH_REPAIR))

    def _hello_frames(self) -> float:
        assert self.links
        if self.links.rates_mbps.max(initial=0) > FASTEST_ROBUST_MBPS:
            return 1.0
        return float(self.links.short_cost.sum() / (self.links.network.radios.cost.sum() or 1))
