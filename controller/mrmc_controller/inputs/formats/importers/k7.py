"""Reads k7 connectivity traces: a line of JSON, and a row for each measurement of a link."""

from collections import Counter, defaultdict
from statistics import median
from sys import intern

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.corrections import BadRecords, drop_self_links
from mrmc_controller.inputs.formats.importers.cells import Row
from mrmc_controller.inputs.formats.importers.columns import find_table
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import RawNetwork, nodes_of
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.link_list import LinkList

# A link that is often lost for a whole round is not this good in the others.
BEST_RATIO_OF_A_FADING_LINK = 0.7

Link = tuple[str, int | None, str]  # sender, channel and hearer


def read_k7(text: str, options: ReadOptions) -> RawNetwork:
    table = find_table(text)
    if not table or not {"source", "target", "delivery"} <= set(table.columns):
        raise InputError("line 2: a k7 trace needs the columns src, dst, channel and pdr")
    limits.check_count(text.count("\n"), limits.MAX_LISTED_LINKS, "rows")
    sums: dict[Link, float] = defaultdict(float)
    rows, bad = Counter[Link](), BadRecords("rows")
    for row in table.rows():
        with bad.at(""):
            link = intern(row.name("source")), _channel(row), intern(row.name("target"))
            if not 0 <= (ratio := row.number("delivery")) <= max(1, 1 / options.delivery_scale):
                raise row.fault(
                    f"{ratio} is no ratio (for percentages, pass --delivery-scale 0.01)"
                )
            sums[link] += ratio
            rows[link] += 1
    notes = bad.notes()
    measured = sorted({channel for _, channel, _ in rows if channel is not None})
    if unnamed := sum(count for (_, channel, _), count in rows.items() if channel is None):
        outcome = "were left out" if measured else "are put on channel 1"
        notes.append(f"{unnamed} rows name no channel, and {outcome}.")
    sums = {link: total for link, total in sums.items() if link[1] is not None or not measured}
    rounds = _rounds(sums, rows, options, notes)
    links = LinkList.of(
        (u, v, on, round(total / rounds[u, on, v], 6)) for (u, on, v), total in sums.items()
    )
    nodes = nodes_of(links)
    limits.check_count(len(nodes) * len(measured), limits.MAX_RADIOS, "radios")
    raw = RawNetwork([node | {"channels": measured or [1]} for node in nodes], links, notes=notes)
    raw.measured_channels = len(measured)
    drop_self_links(raw)
    return raw


def _rounds(
    sums: dict[Link, float], rows: Counter[Link], options: ReadOptions, notes: list[str]
) -> dict[Link, int]:
    """Return in how many rounds each link was measured.

    Where senders take turns, a missing row means that no frame arrived. Where nodes report on the
    neighbours that they use, it means that the link was not measured.
    """
    by_sender: Counter[tuple[str, int | None]] = Counter()
    for link in sums:
        by_sender[link[:2]] = max(by_sender[link[:2]], rows[link])
    rounds = {link: by_sender[link[:2]] for link in sums}
    if not (missing := sum(count - rows[link] for link, count in rounds.items())):
        return rounds
    best = max(total / rows[link] for link, total in sums.items())
    rare = [sums[link] / rows[link] for link, count in rounds.items() if 2 * rows[link] <= count]
    are_reports = all(channel is None for _, channel, _ in sums) or (
        bool(rare) and median(rare) > BEST_RATIO_OF_A_FADING_LINK * best
    )
    gaps = f"Links lack a row in some of their sender's rounds, {missing} times in all."
    if options.missing_rows == "unmeasured" or (are_reports and not options.missing_rows):
        notes.append(
            f"{gaps} Those are taken as not measured. Otherwise, pass --missing-rows lost."
        )
        return rows
    notes.append(f"{gaps} Each is filled in as 0. Otherwise, pass --missing-rows unmeasured.")
    return rounds


def _channel(row: Row) -> int | None:
    if len(channels := row.channels()) > 1:
        raise row.fault("a row of a k7 trace has one channel")
    return channels[0] if channels else None
