"""Turns failures and retuning into radios that the simulator switches on and off."""

from collections.abc import Mapping, Sequence

from mrmc_controller.inputs.experiment.dynamics import Event
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription, NodeDescription
from mrmc_plugin.ns3.scenario import Switch
from mrmc_plugin.validation import suggest


def with_events(
    network: NetworkDescription, events: Sequence[Event], entries_s: Mapping[str, float]
) -> tuple[NetworkDescription, list[Switch], list[tuple[str, int]]]:
    """Return the network with a radio for each new channel, the switches, and the spare radios.

    A spare radio starts switched off, as do all radios of a node that is in `entries_s`.
    """
    nodes = {node.id: node for node in network.nodes}
    tuned = {node.id: set(node.channels) for node in network.nodes}
    down = set(entries_s)
    switches = []
    spares = [(name, channel) for name in entries_s for channel in nodes[name].channels]
    events = [
        *events,
        *(Event(at_s=s, node=name, action="return") for name, s in entries_s.items()),
    ]
    for place, event in sorted(enumerate(events), key=lambda pair: pair[1].at_s):
        name, old, new = event.node, event.from_channel, event.to_channel
        if name not in nodes:
            raise InputError(f"events[{place}]: there is no node {name!r}; {suggest(name, nodes)}")
        before = set() if name in down else set(tuned[name])
        if old is None or new is None:
            down = down | {name} if event.action == "fail" else down - {name}
        elif old not in tuned[name] or new in tuned[name]:
            raise InputError(
                f"events[{place}]: node {name!r} is on channels {sorted(tuned[name])} by then, "
                f"and cannot go from {old} to {new}"
            )
        else:
            tuned[name] ^= {old, new}
            if new not in nodes[name].channels:
                nodes[name] = _with_radio_like(nodes[name], old, new)
                spares.append((name, new))
        after = set() if name in down else tuned[name]
        switches += [Switch(event.at_s, name, c, c in after) for c in sorted(before ^ after)]
    return network.model_copy(update={"nodes": list(nodes.values())}), switches, spares


def _with_radio_like(node: NodeDescription, old: int, new: int) -> NodeDescription:
    update: dict[str, object] = {"channels": [*node.channels, new]}
    for key in ("cost", "tx_power_dbm"):
        if isinstance(by_channel := getattr(node, key), dict):
            update[key] = {**by_channel, new: by_channel[old]}
    return node.model_copy(update=update)
