"""Composes what the simulator's agent says of itself, at the start and after each change."""

from collections.abc import Iterable, Sequence

from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.scenario_notes import scenario_notes
from mrmc_plugin.protocol.messages import Hello, RateOffer

AGENT_NAME = "the simulator"


class HelloBuilder:
    """Composes the simulator's hello from the state of its radios.

    `energy_keys` are the energy settings that the experiment gave. They are None for a world that
    mrmc has built, which needs no notes.
    """

    def __init__(
        self,
        simulation: Simulation,
        directory: RadioDirectory,
        platform: str,
        energy_keys: Sequence[str] | None,
        notes: Iterable[str] = (),
    ) -> None:
        self._simulation, self._directory = simulation, directory
        self._platform, self._energy_keys = platform, energy_keys
        self._notes = dict.fromkeys(notes)
        self._radios: object = None
        self._changes = -1
        self._rate_offers: dict[int, list[RateOffer]] = {}

    def hello(self, notes: Iterable[str] = ()) -> Hello:
        simulation, directory = self._simulation, self._directory
        if self._energy_keys is not None:
            self._notes |= dict.fromkeys(
                [*scenario_notes(simulation, directory, self._energy_keys), *notes]
            )
        can_move = {node: simulation.can_move(node) for node in directory.node_names}
        # These changes cannot wait for the next report: a radio's state or power, or a node's jump.
        facts = map(simulation.radio, range(len(directory.radio_names)))
        radios = (
            [(radio.state, radio.tx_power_dbm, bool(radio.frame_airtime_s)) for radio in facts],
            [simulation.motion(node)[0] for node, moves in can_move.items() if not moves],
        )
        if radios != self._radios:
            self._changes += 1
            self._radios = radios
            self._rate_offers = self._offers_by_channel()
        return Hello(
            agent=AGENT_NAME,
            nodes=list(directory.node_names.values()),
            platform=self._platform,
            mobile=any(can_move.values()),
            ends_at_s=simulation.end_s,
            notes=list(self._notes),
            changes=self._changes,
            rate_offers=self._rate_offers,
        )

    def _offers_by_channel(self) -> dict[int, list[RateOffer]]:
        channels = sorted({channel for _, channel in self._directory.radio_names})
        return {
            channel: [RateOffer(one.rate_mbps, one.frame_airtime_s, one.width_mhz) for one in rows]
            for channel in channels
            if (rows := self._simulation.rates_on(channel))
        }
