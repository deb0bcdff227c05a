"""The benchmark networks: a folder with benchmarks/expected.csv and reference.py."""

import csv
from pathlib import Path
from typing import NamedTuple


class Instance(NamedTuple):
    name: str
    path: Path
    source: str
    best_known: float | None
    proven: bool
    peer_cost: float | None


def instances(folder: Path, *prefixes: str) -> list[Instance]:
    index = folder / "benchmarks" / "expected.csv"
    with index.open() as file:
        return [
            Instance(
                row["file"].removesuffix(".json.gz"),
                index.with_name(row["file"]),
                row["source"],
                float(row["best_known"]) if row["best_known"] else None,
                row["proven"] == "yes",
                float(row["peer_cost"]) if row["peer_cost"] else None,
            )
            for row in csv.DictReader(file)
            if row["file"].startswith(prefixes)
        ]


PAPER_SIZES = ("mrmc-n30-", "mrmc-n45-", "mrmc-n60-", "mrmc-n100-")
