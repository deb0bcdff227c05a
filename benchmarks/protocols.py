"""What a protocol in Python costs in time: python -m benchmarks.protocols [NODES]

It compares flooding as a `Protocol` with the built-in flooding, by the processor time of a run.
"""

import os
import sys
from statistics import median
from typing import Any

import mrmc
from benchmarks.tables import heading, row

REPEATS = 3
BROADCASTS = 20


class Flood(mrmc.Protocol):
    def start(self) -> None:
        self.seen: set[tuple[str, int]] = set()

    def on_data(self, data: mrmc.Data, heard: mrmc.Heard | None) -> None:
        if (data.source, data.sequence) not in self.seen:
            self.seen.add((data.source, data.sequence))
            wait_s = 0.05 * self.node.random.random() if heard else 0
            self.node.after(wait_s, lambda: self.relay(data))

    def relay(self, data: mrmc.Data) -> None:
        for channel in self.node.channels:
            self.node.relay(data, channel)


def processor_s(**settings: Any) -> float:
    before_s = sum(os.times()[:4])
    mrmc.run(broadcasts=BROADCASTS, progress=False, **settings)
    return sum(os.times()[:4]) - before_s


def main() -> None:
    nodes = int(sys.argv[1]) if sys.argv[1:] else 200
    heading(f"Flooding {nodes} nodes", "built in", "as a protocol", "ratio")
    pairs = [
        (
            processor_s(nodes=nodes, algorithms=["flooding"]),
            processor_s(nodes=nodes, algorithms=["mine"], rules={"mine": Flood}),
        )
        for _ in range(REPEATS)
    ]
    built_in_s, own_s = map(median, zip(*pairs, strict=True))
    row(f"{built_in_s:.1f} s", f"{own_s:.1f} s", f"{own_s / built_in_s:.2f}")


if __name__ == "__main__":
    main()
