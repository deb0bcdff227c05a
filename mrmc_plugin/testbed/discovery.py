"""Finds a node's radios from `iw dev`."""

import logging
import re
import subprocess
from typing import NamedTuple

from mrmc_plugin.errors import InputError
from mrmc_plugin.testbed.settings import RadioSettings

IW_TIMEOUT_S = 10
TYPES_BY_PREFERENCE = ("mesh point", "IBSS", "OCB", "outside context of a BSS", "AP", "managed")
ADVICE = "Bring a mesh or ad hoc interface up, or list [[radios]] in the agent's file"

log = logging.getLogger(__name__)


class _Interface(NamedTuple):
    name: str
    kind: str | None
    channel: str | None
    tx_power_dbm: str | None


def find_radios() -> list[RadioSettings]:
    try:
        done = subprocess.run(
            ["iw", "dev"], capture_output=True, errors="replace", timeout=IW_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"cannot run 'iw dev' ({error}). Install iw, or list [[radios]]") from None
    return radios_in(done.stdout)


def radios_in(listing: str) -> list[RadioSettings]:
    """One for each phy, as the interfaces of a phy share its channel."""
    radios: dict[int, RadioSettings] = {}
    for phy in re.split(r"(?m)^\s*phy#\d+\s*$", listing)[1:]:
        interfaces = [_parse(block) for block in re.split(r"(?m)^\s*Interface\s+", phy)[1:]]
        usable = [one for one in interfaces if one.kind in TYPES_BY_PREFERENCE]
        if not usable:
            continue
        chosen = min(usable, key=lambda one: TYPES_BY_PREFERENCE.index(one.kind or ""))
        channel = next((int(one.channel) for one in (chosen, *interfaces) if one.channel), None)
        if channel is None or channel in radios:
            fault = "is on no channel" if channel is None else f"repeats channel {channel}"
            log.warning("%s %s, and is left out.", chosen.name, fault)
            continue
        radios[channel] = RadioSettings(interface=chosen.name, channel=channel)
        # Some drivers say 0 dBm when they do not know.
        if power_dbm := float(chosen.tx_power_dbm or 0):
            radios[channel] = radios[channel].model_copy(update={"tx_power_dbm": power_dbm})
        else:
            log.warning(
                "%s tells no power, so %g dBm is assumed.",
                chosen.name,
                radios[channel].tx_power_dbm,
            )
    if not radios:
        raise InputError(f"'iw dev' shows no radio that is on a channel. {ADVICE}")
    return list(radios.values())


def _parse(block: str) -> _Interface:
    def field(pattern: str) -> str | None:
        match = re.search(rf"(?m)^\s*{pattern}", block)
        return match[1].strip() if match else None

    return _Interface(
        block.split()[0],
        field(r"type (.+)"),
        field(r"channel (\d+)"),
        field(r"txpower (-?\d+\.?\d*) dBm"),
    )
