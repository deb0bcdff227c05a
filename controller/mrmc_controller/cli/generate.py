"""`mrmc generate`."""

from pathlib import Path
from typing import Annotated

import typer


def generate(
    nodes: Annotated[int, typer.Option(help="How many nodes.")] = 60,
    radius: Annotated[float, typer.Option(help="Each node's range, in metres.")] = 40.0,
    side: Annotated[float, typer.Option(help="The side of the square field, in metres.")] = 100.0,
    channels: Annotated[int, typer.Option(help="How many channels there are.")] = 5,
    radios: Annotated[
        int | None, typer.Option(help="The most radios that a node has: up to 5 by default.")
    ] = None,
    mixed_power: Annotated[
        bool, typer.Option("--mixed-power", help="Vary ranges, costs and transmit powers.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same network.")] = 1,
    out: Annotated[Path | None, typer.Option(help="Write here, not to standard output.")] = None,
) -> None:
    """Draw one of the paper's random networks, in which node 0 reaches the others."""
    from mrmc_controller.inputs.formats.files import write_text
    from mrmc_controller.inputs.formats.networks import network_json
    from mrmc_plugin.model.generator import RandomNetwork

    shape = {"nodes": nodes, "radius": radius, "side": side, "channels": channels}
    settings = RandomNetwork.parse(
        {**shape, "radios": radios, "mixed_power": mixed_power}, "generate"
    )
    text = network_json(settings.draw(seed))
    if out is None:
        print(text, end="")
    else:
        write_text(out, text)
