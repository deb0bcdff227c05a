"""How large an input may be. Each limit is checked before the work that it bounds."""

from typing import Any

from mrmc_plugin.errors import InputError

# They bound the time and memory that a file can take. benchmarks/reading.py measures the time.
MAX_BYTES = 200 * 2**20
MAX_LISTED_NODES, MAX_LISTED_LINKS = 1_000_000, 2_000_000
MAX_NESTING = 32
MAX_RADIOS, MAX_RADIOS_IN_ROWS = 10_000_000, 256
MAX_VALUES = 20_000_000  # with YAML's aliases and GraphML's defaults expanded
MAX_BRACKETS, MAX_SEPARATORS = 10_000_000, 40_000_000
MAX_ROW_CHARACTERS = 1_000_000
MAX_SIMULATED_NODES = 200_000  # each takes about 0.1 MB

# How each format starts a node or a link. Counting these is far quicker than parsing.
_NODE_MARKS = ('"id"', '"node_id"', "<node ", "id:", "id =", "id=", "set X_", '"primary"')
_LINK_MARKS = ('"source"', "<edge ", "source:", "source =", '"lastHopIP"', '"router"')


def check_count(count: int, most: int, what: str) -> None:
    """Refuse more than `most` of something."""
    if count > most:
        raise too_many(most, what)


def too_many(most: int, what: str) -> InputError:
    """Return the error for more than `most` of something."""
    return InputError(f"it holds more than {most:,} {what}, which is the limit")


def check_simulated_nodes(count: int) -> None:
    """Refuse a network that is too large to simulate."""
    check_count(count, MAX_SIMULATED_NODES, "nodes to simulate")


def check_punctuation(text: str) -> None:
    """Refuse a text of any format that parsing would blow up into too many objects."""
    check_count(text.count("{") + text.count("["), MAX_BRACKETS, "lists and tables")
    check_count(max(map(text.count, ",;|\n<")), MAX_SEPARATORS, "lines or separators")


def check_text(text: str) -> None:
    """Refuse a text with too many nodes or links, without parsing it."""
    node_marks = [mark for mark in _NODE_MARKS if mark != "id=" or "<graphml" not in text[:4096]]
    check_count(links := max(map(text.count, _LINK_MARKS)), MAX_LISTED_LINKS, "links")
    nodes = max(map(text.count, node_marks)) - links  # links may have ids
    check_count(nodes, MAX_LISTED_NODES, "nodes")


def too_deep() -> InputError:
    """Return the error for too much nesting."""
    return InputError(f"it is nested more than {MAX_NESTING} levels deep, which is the limit")


def check_nesting(data: Any) -> None:
    level = [data]
    for _ in range(MAX_NESTING + 1):
        containers = (one.values() if type(one) is dict else one for one in level)
        level = [child for one in containers for child in one if type(child) in (dict, list)]
        if not level:
            return
    raise too_deep()
