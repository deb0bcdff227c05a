"""Puts a controller in charge of the nodes, for one trial."""

import math
from collections.abc import Callable, Sequence

from mrmc_controller.control.controller import Controller
from mrmc_controller.control.policies import Policy, RelayState
from mrmc_controller.control.post import Post
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_plugin.control.naming import ByName, ByNumber, Naming
from mrmc_plugin.protocol.control import UseControl
from mrmc_plugin.protocol.messages import Done, UseRule, Wait

LOOK_PERIOD_S = 0.1  # at whether the controller is ready, or a twentieth of the time so far
LONGEST_REAL_SET_UP_S = 120.0  # as real nodes may never stop bringing news


class ByPlan(Policy):
    """A policy under which nodes follow the plans of a controller.

    A set-up takes `settle_s` and, if it `may_wait`, as much longer as the controller needs.
    """

    def __init__(
        self,
        agents: AgentPool,
        sources: Sequence[str],
        request: UseControl,
        new_controller: Callable[[Naming, int], Controller],
        settle_s: float,
        *,
        may_wait: bool,
    ) -> None:
        super().__init__(sources)
        self.controllers: list[Controller] = []  # of each set-up
        self.ready_s: list[float] = []  # when each set-up ended
        self._agents = agents
        self._request = request
        self._new_controller = new_controller
        self._settle_s = settle_s
        self._may_wait = may_wait

    @property
    def controller(self) -> Controller:
        return self.controllers[-1]

    def set_up(self, seed: int) -> None:
        agents = self._agents
        naming = ByName() if agents.is_real else ByNumber(agents.known_nodes)
        self.controllers.append(self._new_controller(naming, seed))
        agents.post = None
        agents.ask_all(UseRule(), Done)
        agents.ask_all(self._request.model_copy(update={"seed": seed}), Done)
        agents.post = Post(agents, self.controller, naming)
        started_s = agents.now_s
        agents.ask_all(Wait(duration_s=self._settle_s), Done)
        limit_s = LONGEST_REAL_SET_UP_S if agents.is_real else math.inf
        while self._may_wait and not (self.controller.is_idle or agents.has_ended):
            if (waited_s := agents.now_s - started_s) > limit_s:
                break
            agents.ask_all(Wait(duration_s=max(LOOK_PERIOD_S, waited_s / 20)), Done)
        self.ready_s.append(agents.now_s)
        self.controller.first_plans |= self.controller.plans  # as the broadcasts find them

    def state_of(self, source: str) -> RelayState | None:
        planned = self.controller.plans.get(source)
        return planned.state if planned else None
