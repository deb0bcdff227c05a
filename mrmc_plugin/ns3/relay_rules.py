"""Lets the simulation's nodes decide by a relay rule, which stays in Python."""

import random
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

from mrmc_plugin.algorithms import RELAY_RULES
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.scenario import Simulated
from mrmc_plugin.ns3.tables import native_repair
from mrmc_plugin.protocol import DEFAULT_BACKOFF_S
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.protocol.rules import decider_for
from mrmc_plugin.relaying.decisions import Decider
from mrmc_plugin.relaying.neighbourhood import Copy

COPIES_REMEMBERED = 4096  # many nodes hear the same frame


class RelayRules:
    """Translates between the plugin's node numbers and the names that a rule knows."""

    def __init__(
        self, simulation: Simulation, directory: RadioDirectory, simulated: Simulated
    ) -> None:
        self._simulation, self._directory = simulation, directory
        self._rng = random.Random(simulated.seed)
        self._rules = RELAY_RULES | (simulated.own_rules.unpacked() if simulated.own_rules else {})
        self._copy = lru_cache(COPIES_REMEMBERED)(self._named_copy)
        self.flood()

    def flood(self) -> None:
        """Have nodes flood the broadcasts that no table covers, as real nodes do."""
        self._simulation.use_rule(DEFAULT_BACKOFF_S, None, only_prunes=False)

    def use(self, request: UseRule) -> None:
        decider = decider_for(request, self._rng, self._rules)
        decide = partial(self._decide, decider) if decider else None
        self._simulation.use_rule(
            request.backoff_s, decide, only_prunes=bool(decider and decider.rule.only_prunes)
        )
        lib, number = self._simulation.lib, self._directory.node
        for node, source, repair in request.repair:
            row = native_repair(self._simulation, self._directory, repair)
            lib.mrmc_add_repair_to_rule(number(node), number(source), [row])

    def _decide(self, decider: Decider, node: int, copies: Sequence[int]) -> list[int] | None:
        self._directory.name_new_radios()  # a device may have retuned since time last stood still
        name = self._directory.node_names[node]
        if not decider.knows(name):
            return [self._directory.radio_names[one][1] for one in self._directory.radios_of[name]]
        return decider.channels(name, list(self._copies(copies)))

    def _copies(self, packed: Sequence[int]) -> Iterator[Copy]:
        """Yield the copies that are packed as MrmcDecide describes, in native/api/api.h."""
        end = 0
        while end < len(packed):
            start, end = end + 1, end + 1 + packed[end]
            yield self._copy(*packed[start:end])

    def _named_copy(self, sender: int, channel: int, *history: int) -> Copy:
        names = self._directory.node_names
        nodes = (names[node] for node in history[::2])
        return Copy(names[sender], channel, tuple(zip(nodes, history[1::2], strict=True)))
