"""Surveys the links afresh, in as many rounds as the broadcasts to come are worth."""

import math
from dataclasses import dataclass

import numpy as np

from mrmc_controller.control.carriers import carriers_of
from mrmc_controller.control.link_book import Tally
from mrmc_controller.control.schedules import FASTEST_ROBUST_MBPS
from mrmc_controller.control.surveys import Surveys, Waits
from mrmc_controller.control.terms import Terms

# The share of a stream's energy that goes into learning lossy links. A plan that cannot repair
# rests wholly on its estimates, and takes the most rounds at once.
LEARNING_SHARE, FEWEST_LOSSY_ROUNDS, MOST_ROUNDS = 0.04, 2, 32
MOST_ROUNDS_WITH_REPAIR = 8  # as repair makes up for what the estimates lack
ROUNDS_FOR_A_LOST_NODE = 8  # the call itself may have been lost, and with it all who lie behind
FEWEST_HELLOS = 60  # that must all arrive, to show at 95% that links lose less than 5%
ONE_WAY_SHARE = 0.25  # of the links. With more, plans must mostly do without repair
LOSSY_DOUBT = 0.1  # of the links, after one round. Other traffic alone leaves fewer in doubt


@dataclass(frozen=True)
class Episode:
    """The surveys on which the plans for so many `broadcasts` will rest."""

    surveys: Surveys
    terms: Terms
    broadcasts: float
    repairs: bool

    def run(self) -> Waits:
        surveys, terms = self.surveys, self.terms
        rounds = terms.rounds or max(self._first_rounds(), terms.fewest_rounds)
        expected = surveys.book.members
        if terms.may_change or surveys.tries_rates:  # or else all that was ever heard still counts
            surveys.book.start_episode()
        surveys.rounds = 0
        while rounds > 0:
            yield from surveys.survey(rounds)
            surveys.rounds += rounds
            tally = surveys.draw()
            rounds = 0 if terms.rounds else self._further_rounds(tally)
            if terms.is_known_to_lose and surveys.rounds < ROUNDS_FOR_A_LOST_NODE:
                rounds = rounds or surveys.rounds * bool(expected & surveys.book.silent)

    def _first_rounds(self) -> int:
        terms = self.terms
        if self.surveys.is_lossy:
            return self._affordable_rounds(repairs=self.repairs)
        if self.surveys.links:
            return 1
        if terms.is_known_to_lose and not self.repairs:
            return MOST_ROUNDS
        is_wary = terms.is_known_to_lose or (terms.may_lose and not self.repairs)
        return FEWEST_LOSSY_ROUNDS if is_wary else 1

    def _further_rounds(self, tally: Tally) -> int:
        """Return how many more rounds the doubts that are left are worth."""
        surveys, terms, done = self.surveys, self.terms, self.surveys.rounds
        assert surveys.links
        is_first = surveys.count == 1
        seems_lossy = is_first and tally.doubtful > LOSSY_DOUBT * len(tally.heard)
        is_unproven = terms.is_known_to_lose and 0 < tally.heard.sum() < FEWEST_HELLOS
        if surveys.is_lossy or is_unproven or (seems_lossy and terms.may_lose):
            is_two_way = tally.is_only_a_way_back.sum() <= ONE_WAY_SHARE * (tally.heard > 0).sum()
            wanted = self._affordable_rounds(repairs=self.repairs and bool(is_two_way))
            if not (surveys.is_lossy or seems_lossy):
                wanted = min(wanted, math.ceil(done * FEWEST_HELLOS / tally.heard.sum()))
            if not surveys.has_planned and self._may_have_missed_a_part():
                wanted = MOST_ROUNDS
            return wanted - done if wanted >= 1.5 * done else 0
        is_fast = surveys.links.rates_mbps.max(initial=0) > FASTEST_ROBUST_MBPS
        if is_first and is_fast:  # that survey could not know to send full HELLOs
            surveys.book.start_episode()
            return done
        is_alone = not tally.heard.any() and len(terms.nodes) > 1
        if is_alone and done < MOST_ROUNDS and terms.may_lose:
            return done
        # A plan rests on one link for each node, and the lack of such a link may cost it a frame.
        at_stake = tally.doubtful * len(tally.nodes) / max(1, len(tally.heard)) * self.broadcasts
        return int(done == 1 and not terms.moves and at_stake > surveys.frames_of(1))

    def _may_have_missed_a_part(self) -> bool:
        """Return whether the target needs nodes that no HELLO has reached, as past a weak link."""
        needed = self.terms.needed_share * (len(self.terms.nodes) - 1)
        return len(self.surveys.book.members) - 1 < needed and not self.terms.moves

    def _affordable_rounds(self, *, repairs: bool) -> int:
        links = self.surveys.links
        assert links
        if not repairs and self.broadcasts >= self.terms.broadcasts:
            return MOST_ROUNDS
        plan_frames = len(set(carriers_of(links.heard, links.heard.nodes[:1])))
        round_frames = len(links.kinds) * self.surveys.hello_frames()
        rounds = LEARNING_SHARE * min(self.broadcasts, 1e9) * plan_frames / (round_frames or 1)
        return int(np.clip(round(rounds), FEWEST_LOSSY_ROUNDS, MOST_ROUNDS_WITH_REPAIR))
