"""Arguments that several commands share."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mrmc_plugin.algorithms import ALGORITHMS, Algorithm, with_own
from mrmc_plugin.errors import InputError

if TYPE_CHECKING:
    from mrmc_controller.inputs.experiment.settings import Experiment

DEMO = Path(__file__).parents[1] / "inputs" / "experiment" / "demo.toml"

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Source = Annotated[
    str | None, typer.Option(metavar="ID", help="The node that broadcasts: 0, or else the first.")
]
Ns3Folder = Annotated[
    Path | None,
    typer.Option("--ns3", metavar="DIR", help="Use this ns-3 build, and not the wheel."),
]
KeyFile = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", envvar="MRMC_KEY", help="A key from 'mrmc keygen'."),
]
KeysFolder = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", help="The folder of 'mrmc keygen'.")
]
InsecureFlag = Annotated[bool, typer.Option("--insecure", help="Go beyond loopback without keys.")]
ScenarioFile = Annotated[
    Path | None,
    typer.Option("--scenario", metavar="FILE", help="Your own scenario: .cc, .py or a folder."),
]
Protocols = Annotated[
    list[str] | None,
    typer.Option(
        "--protocol",
        metavar="[NAME=]FILE.py:CLASS",
        help="Your own protocol. It is named as its class in lower case, and may be repeated.",
    ),
]
ExperimentWords = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[FILE] [-- SCENARIO ARGUMENTS]",
        help="An experiment, or a network in any known format. Without any, a 60-node demo.",
    ),
]


def listed(text: str) -> list[str]:
    """The words of a flag's value such as a,b or a;b."""
    return [word.strip() for word in text.replace(";", ",").split(",") if word.strip()]


def protocols_by_name(words: Sequence[str] | None) -> dict[str, str]:
    """Return the file and class of each --protocol, by the algorithm's name.

    >>> protocols_by_name(["a.py:Counter", "mine=b.py:Gossip"])
    {'counter': 'a.py:Counter', 'mine': 'b.py:Gossip'}
    """
    references = {}
    for word in words or ():
        name, _, reference = word.partition("=") if "=" in word else ("", "", word)
        name = name or reference.rpartition(":")[2].lower()
        if name in references:
            raise InputError(
                f"two protocols are called {name!r}. Name one, as in other={reference}"
            )
        references[name] = reference
    return references


def table_with(protocols: Sequence[str] | None) -> dict[str, Algorithm]:
    """Return the table of algorithms, with each --protocol loaded."""
    from mrmc_plugin.hosting.loading import load_protocol

    named = protocols_by_name(protocols)
    return with_own(rules={name: load_protocol(reference) for name, reference in named.items()})


def experiment_keys(dotted: Mapping[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """From the `dotted` keys that have a value, and from words such as plan.epsilon=0.1."""
    from mrmc_controller.inputs.experiment.reading import merged, nested
    from mrmc_controller.inputs.formats.syntax import parse_toml

    pairs = [(key, value) for key, value in dotted.items() if value is not None]
    for word in assignments:
        key, is_assigned, text = (part.strip() for part in word.partition("="))
        if not (key and is_assigned):
            raise InputError(f"--set {word!r}: write KEY=VALUE, such as interval_s=0.5")
        try:
            pairs.append((key, parse_toml(f"value = {text}")["value"]))
        except InputError:  # text needs no quotes
            pairs.append((key, text))
    return reduce(merged, (nested(key, value) for key, value in pairs), {})


def experiment_of(
    words: list[str] | None,
    scenario: Path | None,
    ns3: Path | None,
    default: Path | None = DEMO,
    keys: Mapping[str, Any] | None = None,
    table: Mapping[str, Algorithm] = ALGORITHMS,
) -> "Experiment":
    """The experiment that a command line names."""
    import sys

    from mrmc_controller.inputs.experiment.reading import experiment_from, merged

    # The parser drops the "--", so its place is taken from the command line itself.
    passed_on = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    files = (words or [])[: len(words or []) - len(passed_on)]
    if len(files) > 1:
        raise InputError(f"{files[1]!r} is one argument too many. A scenario's own go after '--'")
    dotted = {
        "scenario.file": scenario,
        "scenario.arguments": passed_on or None,
        "simulator.ns3": ns3,
    }
    keys = merged(keys or {}, experiment_keys(dotted, ()))
    has_own_world = "scenario" in keys or "network" in keys
    return experiment_from(
        Path(files[0]) if files else None if has_own_world else default, keys, table
    )
