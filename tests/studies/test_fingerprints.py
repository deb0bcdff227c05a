"""A user's function counts as changed when its code or data change, and only then."""

import os
import subprocess
import sys
from functools import partial

import pytest
from support.commands import LIMIT_S, saved

from mrmc_controller.storage.fingerprint import fingerprint_of

CELL = """
import functools
import threading
from dataclasses import dataclass

import networkx as nx
import numpy as np

graph = nx.path_graph(["a", "b", "c"])
quiet = {"x", "y", "z"}
weights = np.arange(3)
node = "unused"

@dataclass
class Limits:
    copies: int = 3
    _SPARE = 1

    @classmethod
    def locked(cls, lock=threading.Lock()):
        return cls()

    @property
    def total(self):
        return self.copies + self._SPARE

limits = Limits()

@functools.cache
def depth(n):
    return 0 if n < 1 else 1 + depth(n - 1)

def rule(view, heard, least=2):
    if view.node in quiet or view.node in {"p", "q", "r"} or len(heard) > limits.total:
        return []
    return [one for one in view.channels(view.node) if depth(graph.degree[one]) > weights[least]]
"""


def fingerprint_in(cell):
    names = {"__name__": "__main__"}
    exec(cell, names)
    return fingerprint_of(names["rule"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("len(heard) >", "len(heard) >="),
        ("least=2", "least=1"),
        ('"z"}', '"w"}'),
        ('"r"}', '"s"}'),
        ("arange(3)", "arange(4)"),
        ('"c"])', '"c"]); graph.edges["a", "b"]["delivery"] = 0.5'),
        ("Limits()", "Limits(4)"),
        ("_SPARE = 1", "_SPARE = 2"),
        ("copies + self", "copies - self"),
        ("n < 1", "n < 2"),
    ],
)
def test_a_change_to_anything_that_it_uses_counts(old, new):
    assert fingerprint_in(CELL.replace(old, new)) != fingerprint_in(CELL)


@pytest.mark.parametrize(
    "cell",
    [
        "# A comment.\n" + CELL,
        CELL.replace('"unused"', '"named like an attribute"'),
        CELL + "depth(5); graph.degree; nx.diameter(graph)",
    ],
    ids=["comment", "other variable", "caches"],
)
def test_nothing_else_counts(cell):
    assert fingerprint_in(cell) == fingerprint_in(CELL)


def test_another_process_and_file_give_the_same_fingerprint(tmp_path):
    ending = f"from {fingerprint_of.__module__} import fingerprint_of\nprint(fingerprint_of(rule))"
    printed = subprocess.check_output(
        [sys.executable, saved(tmp_path / "script.py", CELL + ending)],
        env={**os.environ, "PYTHONHASHSEED": "7"},
        text=True,
        timeout=LIMIT_S,
    )
    assert printed.strip() == fingerprint_in(CELL)


def test_the_arguments_of_a_partial_count():
    first, again, other = (fingerprint_of(partial(saved, content=text)) for text in "aab")
    assert first == again != other


@pytest.mark.parametrize(
    "question", ["Path('data/new.txt').exists()", "list(DATA.glob('*.txt'))", "os.listdir('data')"]
)
def test_a_new_file_counts_where_it_looks_for_one(question, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    cell = f"import os; from pathlib import Path; DATA = Path('data'); rule = lambda: {question}"
    before = fingerprint_in(cell)
    saved(tmp_path / "unrelated.log", "")
    assert fingerprint_in(cell) == before
    saved(tmp_path / "data" / "new.txt", "")
    assert fingerprint_in(cell) != before
