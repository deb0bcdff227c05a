"""What must be said about a user's program: what is left out, followed, or beyond following."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.structs import RadioFacts, RadioState

_BY_STATE = {
    RadioState.TUNED_AWAY: "The scenario retunes radios. Plans follow, from the next report on.",
    RadioState.IP_DOWN: "The scenario sets IP interfaces down. Their radios count as down.",
    RadioState.FLAT: "Batteries run flat. Their radios count as down.",
    RadioState.FLAT_BUT_ON: (
        "Batteries run flat, but ns-3 leaves their radios on. They count as down. Its energy model "
        "does this early, in a radio that has sent or received the scenario's own traffic."
    ),
}


def scenario_notes(
    simulation: Simulation, directory: RadioDirectory, energy_keys: Sequence[str]
) -> Iterator[str]:
    """The warnings about a user's program that hold at this moment."""
    radios = [simulation.radio(radio) for radio in range(len(directory.radio_names))]
    for what, count in Counter(simulation.left_out).items():
        yield f"Left out: {what} ({count})."
    yield from _about_media(
        {label: radio for (_, label), radio in zip(directory.radio_names, radios, strict=True)}
    )
    yield from (
        _BY_STATE[state] for state in {RadioState(one.state) for one in radios} & _BY_STATE.keys()
    )
    yield from _about_energy(
        [radio for radio in radios if radio.state != RadioState.TUNED_AWAY], energy_keys
    )
    if simulation.has_aborted:
        yield f"ns-3 aborted at {simulation.now_s:.1f} s. The figures are those until then."


def _about_media(media: dict[int, RadioFacts]) -> Iterator[str]:
    for label, radio in media.items():
        if label != radio.channel_number:
            yield f"Channel {radio.channel_number} is on several media. One is labelled {label}."
    for (label, one), (other_label, other) in itertools.combinations(media.items(), 2):
        apart_mhz = abs(one.frequency_mhz - other.frequency_mhz)
        is_apart = not apart_mhz and one.channel_object != other.channel_object
        if not is_apart and apart_mhz < (one.width_mhz + other.width_mhz) / 2:
            yield (
                f"Channels {label} and {other_label} overlap in frequency. "
                "Plans assume that channels do not disturb each other."
            )


def _about_energy(radios: Sequence[RadioFacts], energy_keys: Sequence[str]) -> Iterator[str]:
    if not any(modelled := [radio.has_own_energy_model for radio in radios]):
        return
    but = ", ".join(f"energy.{key}" for key in energy_keys)
    yield (
        "Energy goes by the voltage and currents of the scenario's own WifiRadioEnergyModel"
        + (f", except for the experiment's {but}." if but else ".")
        + ("" if all(modelled) else " Radios without one go by the experiment's [energy].")
    )
