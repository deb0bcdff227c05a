"""The commands that run on a testbed's machines: `agent`, `serve` and `keygen`."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mrmc_controller.cli.interrupts import until_stopped
from mrmc_controller.cli.options import InsecureFlag, KeyFile, KeysFolder
from mrmc_controller.presenting.terminal.console import printable
from mrmc_plugin.protocol import DEFAULT_ADDRESS, MAX_TESTBED_MESSAGE_BYTES

if TYPE_CHECKING:
    from mrmc_plugin.model.table import ForwardingTable

log = logging.getLogger(__name__)


@until_stopped()
def agent(
    file: Annotated[
        Path | None, typer.Argument(metavar="[AGENT.toml]", help="This node's settings.")
    ] = None,
    node: Annotated[
        str | None, typer.Option(help="This node's name. The default is the host's.")
    ] = None,
    controller: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where the controller listens, or 'air'.")
    ] = None,
    key: KeyFile = None,
    insecure: InsecureFlag = False,
) -> None:
    """Relay real broadcasts on this node's radios, under a controller."""
    from mrmc_controller.inputs.formats.agents import read_agent_settings
    from mrmc_controller.inputs.formats.keys import read_client_key
    from mrmc_plugin.testbed.agent import Agent

    settings = read_agent_settings(
        file, {"node": node, "controller": controller, "key": key, "insecure": insecure}
    )
    Agent(settings, read_client_key(settings.key)).run()


@until_stopped()
def serve(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SETTINGS.toml]", help="An experiment file's sources, plan, live and testbed."
        ),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where agents and operators connect.")
    ] = DEFAULT_ADDRESS,
    source: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Plan for this node before it first broadcasts."),
    ] = None,
    keys: KeysFolder = None,
    insecure: InsecureFlag = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and exit.")
    ] = False,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each node's tables here.")
    ] = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve figures for Prometheus.")
    ] = None,
) -> None:
    """Run a testbed's controller, until it is stopped."""
    from mrmc_controller.control.transport.agents import AgentPool
    from mrmc_controller.control.transport.router import Endpoint
    from mrmc_controller.inputs.experiment.reading import experiment_from
    from mrmc_controller.service.metrics import Metrics
    from mrmc_controller.service.server import Server
    from mrmc_plugin.algorithms import PLANNERS
    from mrmc_plugin.solver.loading import load_lossy_planner, load_solver

    settings = experiment_from(file)
    settings = settings.model_copy(update={"sources": [*settings.sources, *(source or ())]})
    if planner := PLANNERS.get(settings.algorithms[0]):
        load_solver(planner)
    if not dry_run:
        load_lossy_planner()
    limit_s = settings.testbed.reply_limit_s
    endpoint = Endpoint(listen, keys, insecure, MAX_TESTBED_MESSAGE_BYTES, limit_s)
    with ExitStack() as stack:
        agents = stack.enter_context(closing(AgentPool(limit_s, endpoint, forgiving=True)))
        served = stack.enter_context(closing(Metrics(metrics))) if metrics is not None else None
        server = Server(agents, settings, export, served, is_dry=dry_run)
        log.info("Listening on %s", agents.address)
        if not dry_run:
            server.serve()
        updates = server.dry_run()
    if not updates:
        print("No node has a plan yet. Name one with --source.")
    for name, update in updates.items():
        outlook = f"would move to version {update.version}" if update else "no change"
        print(f"{printable(name)}: {outlook}")
        for table in update.tables if update else ():
            print(f"  {printable(table.node)}: {', '.join(_duties_in(table)) or 'silent'}")


def _duties_in(table: "ForwardingTable") -> Iterator[str]:
    yield from (f"channel {on} in slot {slot}" for on, slot in table.forward)
    for on, _, children, _ in table.repeat:
        yield f"repeats on channel {on} for {' and '.join(map(printable, children))}"
    if confirm := table.confirm:
        yield f"confirms to {printable(confirm.parent)}"


def keygen(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The controller's key folder.")],
    node: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Add a key for this node.")
    ] = None,
    simulator: Annotated[
        bool, typer.Option("--simulator", help="Add a key that speaks for any node.")
    ] = False,
) -> None:
    """Make the controller's, an operator's and nodes' keys. Existing ones are kept."""
    from mrmc_controller.inputs.formats.keys import make_key

    made = [make_key(folder, role) for role in ["operator", *["simulator"] * simulator]]
    made += [make_key(folder, "agent", name) for name in node or ()]
    print("\n".join(str(path) for path in made if path) or "All of these keys exist already.")
