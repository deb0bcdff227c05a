"""`mrmc doctor`."""

import json

import typer

from mrmc_controller.cli.options import JsonFlag, Ns3Folder


def doctor(ns3: Ns3Folder = None, as_json: JsonFlag = False) -> None:
    """Check that a simulation can run here, and say what is missing if not."""
    from mrmc_controller.diagnosis import diagnose

    findings = diagnose(ns3)
    healthy = all(finding.ok for finding in findings)
    if as_json:
        print(json.dumps({"ok": healthy, "checks": [finding._asdict() for finding in findings]}))
    else:
        for name, ok, detail in findings:
            print(f"{'ok' if ok else 'FAILED':<7}{name:<12}{detail}")
    if not healthy:
        raise typer.Exit(1)
