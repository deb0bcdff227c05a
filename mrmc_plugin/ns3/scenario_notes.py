"""Warns of what mrmc leaves out of a user's program, follows in it, or cannot follow."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.library import Struct


def scenario_notes(
    simulation: Simulation, directory: RadioDirectory, energy_keys: Sequence[str]
) -> Iterator[str]:
    """Yield the warnings about a user's program that hold at this moment."""
    radios = [simulation.radio(radio) for radio in range(len(directory.radio_names))]
    for what, count in Counter(simulation.left_out).items():
        yield f"Left out: {what} ({count})."
    yield from _about_media(
        {label: radio for (_, label), radio in zip(directory.radio_names, radios, strict=True)}
    )
    yield from _about_states(simulation, {radio.state for radio in radios})
    tuned = [radio for radio in radios if radio.state != simulation.lib.MRMC_TUNED_AWAY]
    yield from _about_energy(tuned, energy_keys)
    if simulation.has_aborted:
        yield f"ns-3 aborted at {simulation.now_s:.1f} s. The figures are those until then."


def _about_media(media: dict[int, Struct]) -> Iterator[str]:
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


def _about_states(simulation: Simulation, states: set[int]) -> Iterator[str]:
    if simulation.lib.MRMC_TUNED_AWAY in states:
        yield "The scenario retunes radios. Plans follow, from the next report on."
    if simulation.lib.MRMC_IP_DOWN in states:
        yield "The scenario sets IP interfaces down. Their radios count as down."
    if simulation.lib.MRMC_FLAT in states:
        yield "Batteries run flat. Their radios count as down."
    if simulation.lib.MRMC_FLAT_BUT_ON in states:
        yield (
            "Batteries run flat, but ns-3 leaves their radios on. They count as down. Its energy "
            "model does this early, in a radio that has sent or received the scenario's own "
            "traffic."
        )


def _about_energy(radios: Sequence[Struct], energy_keys: Sequence[str]) -> Iterator[str]:
    if not any(modelled := [radio.has_own_energy_model for radio in radios]):
        return
    but = ", ".join(f"energy.{key}" for key in energy_keys)
    yield (
        "Energy goes by the voltage and currents of the scenario's own WifiRadioEnergyModel"
        + (f", except for the experiment's {but}." if but else ".")
        + ("" if all(modelled) else " Radios without one go by the experiment's [energy].")
    )
