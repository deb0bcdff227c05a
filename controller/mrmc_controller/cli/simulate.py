"""`mrmc simulate`."""

from typing import Annotated

import typer

from mrmc_controller.cli.options import (
    ExperimentWords,
    InsecureFlag,
    KeyFile,
    Ns3Folder,
    Protocols,
    ScenarioFile,
    experiment_of,
    table_with,
)


def simulate(
    connect: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where 'mrmc run --listen' is waiting.")
    ],
    words: ExperimentWords = None,
    scenario: ScenarioFile = None,
    protocols: Protocols = None,
    ns3: Ns3Folder = None,
    key: KeyFile = None,
    insecure: InsecureFlag = False,
) -> None:
    """Run just the simulator, for a controller that runs elsewhere."""
    from mrmc_controller.control.transport.remote import keep_simulating
    from mrmc_controller.inputs.formats.keys import read_client_key
    from mrmc_controller.measuring.world.environment import simulation_of
    from mrmc_plugin.ns3.own_rules import OwnRules
    from mrmc_plugin.ns3.process import Launch
    from mrmc_plugin.protocol.security import require_protection

    require_protection(connect, has_key=key is not None, insecure=insecure)
    table = table_with(protocols)
    _, simulated = simulation_of(experiment_of(words, scenario, ns3, table=table))
    simulated.own_rules = OwnRules.among(table)
    keep_simulating(Launch(address=connect, key=read_client_key(key), simulated=simulated))
