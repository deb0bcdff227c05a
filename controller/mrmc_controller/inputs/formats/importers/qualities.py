"""Derives a link's delivery ratio from its ETX, signal strength or path loss."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.energy import DEFAULT_TX_POWER_DBM

# What IEEE 802.11 asks of a receiver at 6 Mb/s.
DEFAULT_SENSITIVITY_DBM = -82.0
MEASURES = ("etx", "rssi", "path_loss")  # the most telling first


class Measure(NamedTuple):
    """A measure of a link's quality, and how it is turned into a delivery ratio."""

    name: str
    delivery_of: Callable[[float], float]
    note: str
    signal_of: Callable[[float], float] | None = None  # in dBm


def best_measure(given: Collection[str], options: ReadOptions) -> Measure | None:
    """Return the most telling of the given measures, unless the delivery itself is among them."""
    name = next((name for name in MEASURES if name in given), None)
    if name is None or "delivery" in given:
        return None
    return measure_named(name, options)


def measure_named(name: str, options: ReadOptions) -> Measure:
    """Return one of MEASURES, for the receivers that the options describe."""
    if name == "etx":
        note = "ETX covers both directions, so each is taken to deliver sqrt(1/ETX)."
        return Measure(name, delivery_by_etx, note)
    least_dbm = DEFAULT_SENSITIVITY_DBM if options.sensitivity is None else options.sensitivity
    rule = (
        f"A link is taken as perfect where {least_dbm:g} dBm or more arrives, and as absent "
        "below that. For other receivers, pass --sensitivity."
    )

    def by_signal(signal_dbm: float) -> float:
        if signal_dbm >= 0:  # drivers also count in units of their own, and write 0 for "none"
            raise InputError(f"rssi {signal_dbm:g} is no level in dBm, such as -70")
        return float(signal_dbm >= least_dbm)

    def by_path_loss(loss_db: float) -> float:
        return float(_signal_after(loss_db) >= least_dbm)

    if name == "rssi":
        return Measure(name, by_signal, rule, signal_of=float)
    note = f"Nodes are taken to send {DEFAULT_TX_POWER_DBM:.0f} dBm. {rule}"
    return Measure(name, by_path_loss, note, _signal_after)


def _signal_after(loss_db: float) -> float:
    return DEFAULT_TX_POWER_DBM - abs(loss_db)


def delivery_by_etx(etx: float) -> float:
    """Return the delivery ratio of each direction of a link, taking the two to be alike."""
    if etx < 1:
        raise InputError(f"etx {etx:g} is below 1, which is that of a perfect link")
    return round(math.sqrt(1 / etx), 6)
