"""`mrmc doctor`."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from mrmc_controller.cli.options import JsonFlag, Ns3Folder
from mrmc_controller.presenting.terminal.console import printable
from mrmc_plugin.errors import InputError
from mrmc_plugin.findings import Finding


def doctor(
    file: Annotated[
        Path | None, typer.Argument(metavar="[AGENT.toml]", help="Check this testbed node.")
    ] = None,
    node: Annotated[
        bool, typer.Option("--node", help="Check a testbed node that has no file.")
    ] = False,
    ns3: Ns3Folder = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that a simulation or a testbed's node can run here, and say what to do if not."""
    if ns3 and (file or node):
        raise InputError("a testbed's node needs no ns-3, so leave --ns3 out")
    is_only_a_node = not ns3 and find_spec("numpy") is None  # by what is installed
    findings = _check_node(file) if file or node or is_only_a_node else _check_simulator(ns3)
    healthy = all(finding.ok for finding in findings)
    if as_json:
        print(json.dumps({"ok": healthy, "checks": [finding._asdict() for finding in findings]}))
    else:
        for name, ok, detail in findings:
            shown = "\n".join(map(printable, detail.splitlines()))
            print(f"{'ok' if ok else 'FAILED':<7}{name:<12}{shown}")
    if not healthy:
        raise typer.Exit(1)


def _check_simulator(ns3: Path | None) -> list[Finding]:
    from mrmc_controller.diagnosis import diagnose

    return diagnose(ns3)


def _check_node(file: Path | None) -> list[Finding]:
    from mrmc_controller.inputs.formats.agents import read_agent_settings
    from mrmc_controller.inputs.formats.keys import read_client_key
    from mrmc_plugin.testbed.diagnosis import check_node

    settings = read_agent_settings(file, {})
    return list(check_node(settings, read_client_key(settings.key)))
