"""`mrmc convert`, and the options with which every command reads a network."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mrmc_controller.cli.options import listed

if TYPE_CHECKING:
    from mrmc_controller.inputs.formats.options import ReadOptions

log = logging.getLogger(__name__)


def _option(*names: str, metavar: str | None = None, text: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel="What the file leaves out"
    )


Range = Annotated[
    float | None,
    _option("--range", metavar="METRES", text="The range of the nodes that have none."),
]
Channels = Annotated[
    str | None,
    _option("--channels", metavar="1,6,11", text="The channels of the nodes that have none."),
]
Radios = Annotated[
    int | None,
    _option("--radios", metavar="N", text="Keep N channels for each node, drawn by --seed."),
]
Assignment = Annotated[
    Path | None, _option("--assignment", metavar="FILE", text="A table of id and channels.")
]
Links = Annotated[
    Path | None,
    _option("--links", metavar="FILE", text="The links, for a file that has only nodes."),
]
TwoWay = Annotated[bool, _option("--two-way", text="Each link also holds in reverse.")]
DeliveryScale = Annotated[
    float, _option("--delivery-scale", metavar="FACTOR", text="Multiplies delivery ratios.")
]
LargestIsland = Annotated[
    bool, _option("--largest-island", text="Keep the largest connected part.")
]
Encoding = Annotated[
    str | None, _option("--encoding", metavar="NAME", text="A code page, such as cp1252.")
]
ReplaceRanges = Annotated[bool, _option("--replace-ranges", text="--range holds for every node.")]
Columns = Annotated[
    str | None,
    _option(
        "--columns", metavar="source,target", text="A table's columns: in order, or as source=NAME."
    ),
]
KeepTypes = Annotated[
    str | None, _option("--keep-types", metavar="other,lan", text="Link types that are radio too.")
]
MissingRows = Annotated[
    str | None,
    _option(
        "--missing-rows", metavar="WORD", text="What a k7 trace's gaps mean: lost or unmeasured."
    ),
]
Sensitivity = Annotated[
    float | None,
    _option(
        "--sensitivity",
        metavar="DBM",
        text="The weakest signal that is a link. The default is -82.",
    ),
]


def _given_read_options(context: typer.Context) -> dict[str, Any]:
    """Return the command's options for reading a network that differ from their defaults."""
    from mrmc_controller.inputs.formats.options import ReadOptions

    given = {
        name: value
        for parameter, value in context.params.items()
        if (field := ReadOptions.model_fields.get(name := parameter.removesuffix("_m")))
        and value is not None
        and value != field.default
    }
    for name in given.keys() & {"channels", "columns", "keep_types"}:
        given[name] = listed(given[name].replace(" ", ",") if name == "channels" else given[name])
    return given


def given_network_keys(context: typer.Context) -> dict[str, Any]:
    """Return the command's options for reading a network, as the dotted keys of an experiment."""
    given = _given_read_options(context)
    return {f"network.{name}": value for name, value in given.items() if name != "seed"}


def read_options(context: typer.Context) -> "ReadOptions":
    """Return the command's options for reading a network, checked."""
    from mrmc_controller.inputs.formats.options import ReadOptions

    return ReadOptions.parse(_given_read_options(context), "options")


def convert(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A network in any known format.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="NETWORK.json", help="Write here, not to standard output."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the draw of --radios.")] = 0,
    range_m: Range = None,
    channels: Channels = None,
    radios: Radios = None,
    assignment: Assignment = None,
    links: Links = None,
    two_way: TwoWay = False,
    delivery_scale: DeliveryScale = 1.0,
    largest_island: LargestIsland = False,
    encoding: Encoding = None,
    replace_ranges: ReplaceRanges = False,
    columns: Columns = None,
    keep_types: KeepTypes = None,
    missing_rows: MissingRows = None,
    sensitivity: Sensitivity = None,
) -> None:
    """Turn another tool's network file into mrmc's own."""
    from mrmc_controller.inputs.formats.files import about, write_text
    from mrmc_controller.inputs.formats.networks import network_json, read_description
    from mrmc_plugin.model.network import Network

    description = read_description(file, read_options(context))
    if description.links is None and description.first_node_without("range") is not None:
        log.warning("There are neither links nor ranges, so solving it will need --range.")
        log.info("%d nodes.", len(description.nodes))
    else:
        with about(file):
            network = Network.from_description(description)
        counts = len(network.nodes), len(network.radios), len(network.links.hearer)
        log.info("%d nodes, %d radios and %d one-way links.", *counts)
    if out is None:
        print(network_json(description), end="")
    else:
        write_text(out, network_json(description))
