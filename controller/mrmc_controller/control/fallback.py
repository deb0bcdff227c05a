"""Decides when the nodes are better off under the local rule than under any plan."""

import math
from collections.abc import Collection

from mrmc_controller.control.debts import Debts
from mrmc_controller.control.planning import SourcePlan
from mrmc_controller.inputs.experiment.settings import HELLO_PACES_S
from mrmc_plugin.algorithms import RELAY_RULES
from mrmc_plugin.control.orders import LOCAL_RULE, RULE_SETTLE_S, RuleTerms

# What the rule spends, as measured on the default network with nodes at 8 and at 25 m/s.
RULE_FRAMES_PER_PLANNED = 2.3  # with its repairs
RULE_HELLOS_PER_INTERVAL = 1.8  # in a survey's HELLOs, as its own are longer, and come early
OPENING_ROUNDS = 3
LOSSY_MIN_DELIVERY = 0.8  # the middle rung of its ladder
# A plan is tried again once the rule has spent so many times what that takes, and then ever later.
SPENDING_FOR_A_TRY = 20


class Fallback:
    """Holds the rule's `terms` for as long as the nodes are to follow it."""

    def __init__(self, deadline_s: float | None) -> None:
        self.terms: RuleTerms | None = None
        self.lasts_s = 0.0  # until a plan is tried again
        self._deadline_s = math.inf if deadline_s is None else deadline_s
        self._patience = SPENDING_FOR_A_TRY

    def review(
        self, plans: Collection[SourcePlan], debts: Debts, gap_s: float, left_s: float
    ) -> None:
        """Choose between the rule and these fresh plans, whose forerunners left these debts.

        A broadcast starts every `gap_s`, for `left_s` more.
        """
        if self.terms or not (plans and debts.broadcasts):
            self.terms = None
            return
        links = next(iter(plans)).links
        planned = sum(len(one.plan.scheme.transmissions) for one in plans) / len(plans)
        by_plan = planned + (debts.frames + debts.survey_frames) / debts.broadcasts

        hello_s = HELLO_PACES_S[0] * math.sqrt(gap_s)
        one_round = float(links.short_cost.sum() / links.network.radios.cost.mean())
        hellos = RULE_HELLOS_PER_INTERVAL * one_round * gap_s / hello_s
        by_rule = RULE_FRAMES_PER_PLANNED * planned + hellos

        switching = OPENING_ROUNDS * one_round + debts.survey_frames
        lasts_s = self._patience * switching / by_rule * gap_s
        gain = (by_plan - by_rule) * max(0, min(lasts_s, left_s) - RULE_SETTLE_S) / gap_s
        backoff_s = RELAY_RULES[LOCAL_RULE].backoff_s
        latency_s = max(map(_depth, plans)) * backoff_s
        keeps_order = gap_s > backoff_s  # or else nodes would ask for frames that are on their way
        if gain > switching and keeps_order and latency_s < self._deadline_s:
            is_lossy = not links.network.is_lossless
            self.terms = RuleTerms(
                hello_s, math.ceil(1000 * latency_s), LOSSY_MIN_DELIVERY * is_lossy
            )
            self.lasts_s = lasts_s if 1.5 * lasts_s < left_s else math.inf
            self._patience *= 2


def _depth(planned: SourcePlan) -> int:
    """Return how many slots a plan takes, which is at least its number of hops."""
    return 1 + max(
        (one.slot for own in planned.schedule.values() for one in own.forward), default=0
    )
