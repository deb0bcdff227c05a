"""Runs `mrmc testbed`, which emulates a network on one machine."""

import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from mrmc_controller.cli.interrupts import until_stopped
from mrmc_controller.cli.options import Protocols, protocols_by_name, table_with
from mrmc_controller.presenting.terminal.console import printable
from mrmc_plugin.errors import InputError

if TYPE_CHECKING:
    from mrmc_controller.service.emulation import EmulatedTestbed
    from mrmc_plugin.ns3.air_figures import AirFigures

TAP_NAME = "mrmc0"
HEALTH_PERIOD_S = 1


@until_stopped()
def emulate(
    network_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[NETWORK]", help="A network file or, with --air, an experiment too."
        ),
    ] = None,
    name: Annotated[str, typer.Option(help="Its namespaces are NAME-0, NAME-1, ...")] = "mrmc",
    folder: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder for its files and logs. The default is /run/NAME."
        ),
    ] = None,
    remove: Annotated[
        bool, typer.Option("--remove", help="Clear what a killed testbed has left.")
    ] = False,
    air: Annotated[
        str | None,
        typer.Option(metavar="ns3", help="Send the frames through ns-3's Wi-Fi, in real time."),
    ] = None,
    tap: Annotated[
        bool, typer.Option("--tap", help=f"Give each node the interface {TAP_NAME}, for programs.")
    ] = False,
    in_band: Annotated[
        bool,
        typer.Option("--in-band", help="Link only the first node to the controller, as a gateway."),
    ] = False,
    protocols: Protocols = None,
) -> None:
    """Emulate a testbed in network namespaces, until it is stopped. Needs root."""
    from mrmc_controller.inputs.experiment.reading import experiment_from
    from mrmc_controller.service.emulation import remove_testbed
    from mrmc_controller.service.simulated_air import SimulatedAirTestbed

    if remove:
        print(f"Removed {remove_testbed(name)} namespaces.")
        return
    if network_file is None:
        raise InputError("name a network file, or --remove")
    if air not in (None, "ns3"):
        raise InputError(f"--air: write 'ns3' or leave it out, not {air!r}")
    place = folder or Path("/run", name)
    tap_name = TAP_NAME if tap else None
    table_with(protocols)  # so that a fault shows here, and not in each agent's log
    named = {name: str(Path(one).absolute()) for name, one in protocols_by_name(protocols).items()}
    if not air:
        _keep_running(_bridged_testbed(network_file, name, place, tap_name), place, named, in_band)
    testbed = SimulatedAirTestbed(experiment_from(network_file), name, place, tap_name)
    try:
        _keep_running(testbed, place, named, in_band)
    finally:
        if testbed.agents:
            _print_totals(testbed.figures(), testbed.figures_file)


def _bridged_testbed(file: Path, name: str, folder: Path, tap: str | None) -> "EmulatedTestbed":
    """Return the testbed of a network file, with the powers that a simulated run would give it."""
    from mrmc_controller.inputs.formats.files import about
    from mrmc_controller.inputs.formats.networks import read_description
    from mrmc_controller.measuring.world.ns3_scenario import with_powers
    from mrmc_controller.service.emulation import EmulatedTestbed
    from mrmc_plugin.model.network import Network
    from mrmc_plugin.ns3.scenario import RadioSettings

    description = with_powers(read_description(file), RadioSettings())
    with about(file):
        network = Network.from_description(description)
    return EmulatedTestbed(network, name, folder, tap, description.nodes)


def _keep_running(
    testbed: "EmulatedTestbed", folder: Path, protocols: dict[str, str], is_in_band: bool
) -> NoReturn:
    from mrmc_controller.inputs.formats.files import make_folder

    testbed.protocols, testbed.is_in_band = protocols, is_in_band
    with closing(testbed):
        make_folder(folder)
        testbed.start()
        for node, namespace in testbed.namespaces.items():
            print(f"{namespace}  {printable(node)}")
        address = testbed.controller_address
        print(f"Ready. Ctrl-C removes it. Next: mrmc serve --listen {address}", flush=True)
        while True:
            testbed.check_health()
            time.sleep(HEALTH_PERIOD_S)


def _print_totals(figures: "AirFigures", file: Path) -> None:
    radios = figures.radios
    print(
        f"In {figures.duration_s:.0f} s, {figures.platform} carried "
        f"{sum(one.frames_sent for one in radios):,} frames. The radios spent "
        f"{sum(one.tx_energy_j for one in radios):.3f} J on sending, "
        f"{sum(one.rx_energy_j for one in radios):.3f} J on receiving and "
        f"{sum(one.idle_energy_j for one in radios):.1f} J idle. {file} has each radio's figures."
    )
    if figures.late_frames or figures.lost_frames:
        print(
            f"It fell up to {1000 * figures.longest_lag_s:.0f} ms behind the clock. "
            f"{figures.late_frames:,} receptions came late, and {figures.lost_frames:,} frames "
            "were lost before it could read them."
        )
