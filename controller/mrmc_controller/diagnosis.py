"""Tries each thing that a simulation depends on."""

import platform
from importlib.metadata import version
from pathlib import Path

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.world.environment import local_environment
from mrmc_plugin.errors import RunError
from mrmc_plugin.findings import Finding, attempt
from mrmc_plugin.ns3.build import build_plugin
from mrmc_plugin.ns3.toolchain import find_compiler, find_ns3


def diagnose(folder: Path | None) -> list[Finding]:
    """Check ns-3, the compiler and the plugin, and run a small simulation."""
    findings = [
        Finding("mrmc", True, f"{version('mrmc')} on Python {platform.python_version()}"),
        attempt("ns-3", lambda: _describe_ns3(folder)),
        attempt("compiler", lambda: " ".join(find_compiler())),
    ]
    for name, check in (
        ("plugin", lambda: str(build_plugin(find_ns3(folder)))),
        ("simulator", lambda: _send_a_frame(folder)),
    ):
        if all(finding.ok for finding in findings):
            findings.append(attempt(name, check))
    return findings


def _describe_ns3(folder: Path | None) -> str:
    ns3 = find_ns3(folder)
    return f"{ns3.version} in {ns3.library_dir}, with {len(ns3.all_libraries)} modules"


def _send_a_frame(folder: Path | None) -> str:
    pair = {"nodes": 2, "side": 10, "channels": 1}
    experiment = Experiment.parse({"network": pair, "simulator": {"ns3": folder}}, "doctor")
    with local_environment(experiment).open_agents() as agents:
        network = LinkMonitor().take(agents, probes=1).network
    if not network.with_min_delivery(1).reached(0).all():
        raise RunError("two simulated nodes side by side did not hear each other")
    return "two simulated nodes heard each other, and reported it over ZeroMQ"
