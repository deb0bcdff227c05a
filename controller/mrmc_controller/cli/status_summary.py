"""A testbed's status and a broadcast's outcome, in words."""

from collections.abc import Iterable, Iterator

from mrmc_controller.presenting.terminal.console import aligned, printable
from mrmc_plugin.protocol.operators import Delivery, Heard, NodeStatus, Status


def status_lines(status: Status) -> Iterator[str]:
    yield aligned([("node", "state", "channels", "tables"), *map(_node_row, status.nodes)])
    radios = [
        (
            printable(node.id),
            str(radio.channel),
            printable(str(radio.details or "")),
            ", ".join(map(_link, radio.hears)) or "nobody",
        )
        for node in status.nodes
        for radio in node.radios
    ]
    if radios:
        yield f"\n{aligned([('node', 'channel', 'radio', 'hears'), *radios])}\n"
    for node in status.nodes:
        yield from (f"{printable(node.id)}: {printable(fault)}" for fault in node.faults)
        if node.drops:
            counts = _listed(f"{count} ({place})" for place, count in node.drops.items())
            yield f"{printable(node.id)} has dropped: {counts}."
    for source, version in status.versions.items():
        yield f"In force for {printable(source)}: version {version}."
        for name, why in status.left_out.get(source, {}).items():
            yield f"  It does not reach {printable(name)}: {why}."
    for source, why in status.flooding.items():
        yield f"The broadcasts of {printable(source)} flood: {printable(why)}."
    if status.unneeded_radios:
        unneeded = _listed(f"{node} on {channel}" for node, channel in status.unneeded_radios)
        yield f"No plan needs these radios: {unneeded}."
    if frames := sum(node.control_frames for node in status.nodes):
        size = sum(node.control_bytes for node in status.nodes)
        yield f"Control has sent {frames} frame{'s' * (frames != 1)}, of {size} bytes in all."
    if any(node.is_behind_the_air for node in status.nodes):
        frames = sum(node.poll_frames for node in status.nodes)
        size = sum(node.poll_bytes for node in status.nodes)
        yield f"Polls have taken {frames} frames, of {size} bytes in all."
    last = status.last_broadcast
    yield f"Last broadcast: {outcome_of(last)}" if last else "No broadcast yet."


def outcome_of(delivery: Delivery) -> str:
    """Who received a broadcast, in words."""
    short_frames = delivery.model_dump(include={"confirmations", "requests"})
    confirmed = "".join(f" and {count} {kind}" for kind, count in short_frames.items() if count)
    text = (
        f"{printable(delivery.source)} reached {len(delivery.received)} of "
        f"{len(delivery.received) + len(delivery.missed)} nodes "
        f"in {delivery.frames} frame{'s' * (delivery.frames != 1)}{confirmed}."
    )
    if missed := [node for node in delivery.missed if node not in delivery.unknown]:
        text += f" Missed: {_listed(missed)}."
    if delivery.unknown:
        text += f" No word from {_listed(delivery.unknown)}, which may have it too."
    if not delivery.all_frames_counted:
        text += " More frames were on the air: a mesh or a bridge passes them on."
    return text


def _node_row(node: NodeStatus) -> tuple[str, ...]:
    state = "up" if node.up else "unknown, heard" if node.is_heard else "unknown, silent"
    state += ", by air" * node.is_behind_the_air
    tables = (
        f"{printable(t.source)} v{t.version} {[on for on, _ in t.forward]}" for t in node.tables
    )
    return printable(node.id), state, ",".join(map(str, node.channels)), "; ".join(tables)


def _link(heard: Heard) -> str:
    return printable(heard.sender) + ("" if heard.delivery is None else f" {heard.delivery:.0%}")


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(printable, texts))
