"""Parses JSON, TOML and YAML to plain data. A key given twice is an error in each."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

from mrmc_controller.inputs.formats import limits
from mrmc_plugin.errors import InputError

YAML_NULLS = ("", "~", "null", "Null", "NULL")


def parse_json(text: str) -> Any:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}{_hint(text)}") from None
    except RecursionError:
        raise limits.too_deep() from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    limits.check_nesting([data])
    return data


def parse_toml(text: str) -> dict[str, Any]:
    # A key with very many dots takes the parser a time that grows with their square.
    for key in re.findall(r"(?m)^[ \t\[]*[A-Za-z_][\w.-]{64,}", text):
        if key.count(".") > limits.MAX_NESTING:
            raise limits.too_deep()
    try:
        data = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_hint(text)}") from None
    except RecursionError:
        raise limits.too_deep() from None
    limits.check_nesting(data)
    return data


def parse_yaml(text: str) -> Any:
    """Parse YAML to plain data.

    Scalars stay text until a field wants a number, so `no` and `010` survive as names.
    """
    import yaml

    if re.search(
        rf"(?:[\[{{]\s*){{{limits.MAX_NESTING + 1}}}", text
    ):  # its scanner reads far ahead
        raise limits.too_deep()
    anchors: dict[str | None, tuple[Any, int]] = {}
    opened: list[tuple[Any, list[Any], int]] = [(None, [], 0)]
    values = 0
    value: Any
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            before, values = values, values + 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event, [], before))
                if len(opened) > limits.MAX_NESTING + 1:
                    raise limits.too_deep()
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                event, items, before = opened.pop()
                value = (
                    _mapping(items, event) if isinstance(event, yaml.MappingStartEvent) else items
                )
            elif isinstance(event, yaml.ScalarEvent):
                value = None if not event.style and event.value in YAML_NULLS else event.value
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise InputError(f"there is no YAML anchor {event.anchor!r}")
                value, size = anchors[event.anchor]
                limits.check_count(values := values + size, limits.MAX_VALUES, "values")
            else:
                continue
            if event.anchor:
                anchors[event.anchor] = value, values - before
            opened[-1][1].append(value)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"not valid YAML: {cause}{_hint(text)}") from None
    if len(documents := [one for one in opened[0][1] if one is not None]) != 1:
        raise InputError(f"it holds {len(documents)} YAML documents, and must hold one")
    return documents[0]


def _mapping(items: list[Any], start: Any) -> dict[str, Any]:
    try:
        if not all(isinstance(key, str) for key in items[::2]):
            raise InputError("a key is not plain text")
        return _without_repeats(list(zip(items[::2], items[1::2], strict=True)))
    except InputError as error:
        raise InputError(f"line {start.start_mark.line + 1}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r} is given twice, in {str(pairs)[:100]}")
    return table


def _hint(text: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", text):
        return ". It has typographic quotes, as a word processor writes: use plain ones"
    if re.search(r'(?m)=\s*"[^"\n]*\\[^"\\bfnrt\n]', text):
        return ". Between double quotes, \\ starts an escape: write a path with /"
    return ". It has no-break spaces: use plain ones" if "\xa0" in text else ""
