"""The messages by which simulated radios sleep, and run on batteries. Linux agents refuse them."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from mrmc_plugin.model.table import Listening
from mrmc_plugin.protocol.messages import Message


class UseSleep(Message):
    """From now on radios are awake only in their windows.

    With no period, they stay awake. The reply is `done`, and a Linux agent refuses.
    """

    type: Literal["use_sleep"] = "use_sleep"
    period_s: PositiveFloat | None = None
    drift_ppm: NonNegativeFloat = 0.0
    guard_s: NonNegativeFloat | None = None
    wake_s: NonNegativeFloat = 0.0
    wake_energy_j: NonNegativeFloat = 0.0
    power_up_s: NonNegativeFloat = 0.0
    switch_off_unused: bool = False


class InstallListening(Message):
    """Say when nodes listen under a relay rule.

    Under a plan, their tables say it. The reply is `done`, and a Linux agent refuses.
    """

    type: Literal["install_listening"] = "install_listening"
    source: str
    by_node: dict[str, Listening]


class Synchronise(Message):
    """Send the first broadcast of a stream, which sets the nodes' clocks.

    The reply is `period`, and a Linux agent refuses.
    """

    type: Literal["synchronise"] = "synchronise"
    source: str


class Period(Message):
    """How long a period lasts on the source's own clock."""

    type: Literal["period"] = "period"
    period_s: PositiveFloat


class UseBatteries(Message):
    """Give a full battery to every node that has none. A node ends when its battery is flat.

    The reply is `done`, and a Linux agent refuses.
    """

    type: Literal["use_batteries"] = "use_batteries"
    capacity_j: PositiveFloat


Sleep = UseSleep | InstallListening | Synchronise | Period | UseBatteries
