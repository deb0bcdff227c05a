"""Runs `mrmc status` and `mrmc send`, which talk to a running controller."""

import os
from typing import Annotated

import typer

from mrmc_controller.cli.options import InsecureFlag, JsonFlag, KeyFile
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol import DEFAULT_ADDRESS

ControllerAddress = Annotated[
    str,
    typer.Option(
        "--controller",
        metavar="ADDRESS",
        envvar="MRMC_CONTROLLER",
        help="Where the controller listens.",
    ),
]
TimeLimit = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0.1, max=3600, help="How long to wait for the controller."),
]
LIMITS_PER_SEND = 12  # a send takes many round trips to the agents, where a status takes none
ENVELOPE = {"request", "type"}


def status(
    controller: ControllerAddress = DEFAULT_ADDRESS,
    key: KeyFile = None,
    insecure: InsecureFlag = False,
    timeout: TimeLimit = 10,
    as_json: JsonFlag = False,
) -> None:
    """Show a running controller's nodes, radios, links, drops and plans."""
    from mrmc_controller.cli.status_summary import status_lines
    from mrmc_controller.service.client import ask_controller
    from mrmc_plugin.protocol.operators import ReadStatus, Status

    reply = ask_controller(ReadStatus(), Status, controller, key, insecure, timeout)
    print(reply.model_dump_json(exclude=ENVELOPE) if as_json else "\n".join(status_lines(reply)))


def send(
    text: Annotated[str, typer.Argument(help="What to broadcast.")],
    source: Annotated[str, typer.Option(metavar="ID", help="The node that sends it.")],
    controller: ControllerAddress = DEFAULT_ADDRESS,
    key: KeyFile = None,
    insecure: InsecureFlag = False,
    timeout: TimeLimit = 10,
    as_json: JsonFlag = False,
) -> None:
    """Broadcast on a testbed, and report who received it. A missed node is not an error."""
    from mrmc_controller.cli.status_summary import outcome_of
    from mrmc_controller.service.client import ask_controller
    from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES
    from mrmc_plugin.protocol.operators import Delivery, ReadStatus, Send, Status

    if len(payload := os.fsencode(text)) > MAX_PAYLOAD_BYTES:
        raise InputError(f"a broadcast holds at most {MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
    # A controller that is there gets far longer, as its agents may be slow to reach.
    ask_controller(ReadStatus(), Status, controller, key, insecure, timeout)
    order = Send(source=source, payload=payload)
    reply = ask_controller(order, Delivery, controller, key, insecure, LIMITS_PER_SEND * timeout)
    print(reply.model_dump_json(exclude=ENVELOPE) if as_json else outcome_of(reply))
