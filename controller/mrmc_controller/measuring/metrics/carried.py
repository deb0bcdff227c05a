"""What must be said about a trial that carried a program's own datagrams."""

from collections.abc import Iterator, Sequence

from mrmc_plugin.protocol.programs import PortSender
from mrmc_plugin.validation import some_of

NOTABLE_EXCESS = 1.25  # chance may move a few datagrams past the end


def notes_on_carrying(
    unprompted: Sequence[PortSender],
    sent: Sequence[PortSender],
    sent_too_early: int,
    *,
    is_planned: bool,
) -> Iterator[str]:
    """Yield the warnings, given what the program `sent` and what it sends when it hears nothing."""
    further = sorted({one.node for one in sent} - {one.node for one in unprompted})
    before, now = (sum(one.datagrams for one in some) for some in (unprompted, sent))
    if further or now > NOTABLE_EXCESS * before:
        where = f" at {some_of(further)}" if further else ""
        yield (
            f"The scenario relays or answers by itself: what it hears on a carried port makes it "
            f"send to one{where}. Each such datagram is carried to every node, and counts as a "
            "broadcast. If it relays, switch that off."
        )
    if sent_too_early:
        yield (
            f"The scenario sent {sent_too_early} of its datagrams before the links were known. "
            "Those were flooded under every algorithm, and are not measured."
        )
    most_frames = max(one.most_frames for one in unprompted)
    if most_frames > 1 and is_planned:
        yield (
            f"A datagram takes up to {most_frames} frames, and a node has it once it has them all. "
            "A plan's cost and predicted coverage are those of one frame."
        )
