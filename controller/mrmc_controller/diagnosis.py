"""Tries each thing that a simulation depends on."""

import platform
from collections.abc import Callable
from importlib.metadata import version
from typing import NamedTuple

from mrmc_controller.control.simulator import simulator
from mrmc_controller.control.survey import Surveyor
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.experiment.staging import make_scenario
from mrmc_plugin.errors import MrmcError, RunError
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.ns3.build import build_library
from mrmc_plugin.ns3.toolchain import find_compiler, find_ns3


class Finding(NamedTuple):
    name: str
    ok: bool
    detail: str


def diagnose() -> list[Finding]:
    findings = [
        Finding("mrmc", True, f"{version('mrmc')} on Python {platform.python_version()}"),
        _try("ns-3", _describe_ns3),
        _try("compiler", lambda: " ".join(find_compiler())),
    ]
    for name, check in (("plugin", lambda: str(build_library())), ("simulator", _send_a_frame)):
        if all(finding.ok for finding in findings):
            findings.append(_try(name, check))
    return findings


def _try(name: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(name, True, check())
    except MrmcError as error:
        return Finding(name, False, str(error))


def _describe_ns3() -> str:
    ns3 = find_ns3()
    return f"{ns3.version} in {ns3.library_dir}"


def _send_a_frame() -> str:
    pair = RandomNetwork(nodes=2, side=10, channels=1).draw(seed=0)
    with simulator(make_scenario(pair, Experiment())) as fleet:
        network = Surveyor().take(fleet, probes=1).network
    if not network.with_min_delivery(1).reached(0).all():
        raise RunError("two simulated nodes side by side did not hear each other")
    return "two simulated nodes heard each other, and reported it over ZeroMQ"
