"""Passes sleep settings and listening windows to the plugin."""

from mrmc_plugin.model.table import Listening
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.protocol.messages import Message
from mrmc_plugin.protocol.sleep import UseSleep


def use_sleep(simulation: Simulation, request: UseSleep) -> None:
    """Have radios sleep as the request says."""
    settings = request.model_dump(exclude={"type", *Message.model_fields})
    settings["period_s"] = request.period_s or 0
    settings["guard_s"] = -1 if request.guard_s is None else request.guard_s
    simulation.lib.mrmc_use_sleep([settings])


def install_listening(
    simulation: Simulation,
    directory: RadioDirectory,
    node: str,
    source: str,
    version: int,
    listening: Listening,
) -> None:
    """Tell a node when to listen for a source's broadcasts. Version 0 is for a relay rule."""
    lib = simulation.lib
    by_kind = {
        lib.MRMC_FOR_THE_BROADCAST: listening.windows,
        lib.MRMC_FOR_REPLIES: listening.replies,
        lib.MRMC_FOR_REPEATS: listening.repeats,
    }
    rows = [
        {"kind": kind, "radio": directory.radio(node, channel), "start_s": start_s, "end_s": end_s}
        for kind, windows in by_kind.items()
        for channel, start_s, end_s in windows
    ]
    owner = directory.node(node), directory.node(source), version
    lib.mrmc_install_listening(*owner, rows, len(rows), listening.cycle_s, listening.cycles)
