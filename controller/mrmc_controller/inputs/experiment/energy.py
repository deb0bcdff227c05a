"""The settings for what radios draw, and for when they sleep."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.validation import Settings

PROFILES: dict[str, dict[str, float]] = {
    "ns-3": PowerProfile().model_dump(),
    # Espressif's ESP32-S2-WROOM datasheet, version 1.1, section 4.4: 63 mA receiving, a peak of
    # 220 mA sending OFDM at 15 dBm, and 550 µA in light sleep. It gives no time to wake or to boot.
    "esp32-s2": {
        "supply_v": 3.3,
        "idle_current_a": 0.063,
        "rx_current_a": 0.063,
        "sleep_current_a": 0.00055,
        "amplifier_efficiency": 0.061,
        "wake_s": 0.001,
        "power_up_s": 0.1,
    },
}


class EnergySettings(PowerProfile):
    """What the radios draw.

    An ns-3 program's own energy model prevails over the keys that you leave out.
    """

    profile: Literal["ns-3", "esp32-s2"] | None = None
    """A set of defaults for the other keys.

    "esp32-s2" has the currents of Espressif's ESP32-S2-WROOM datasheet (version 1.1, section 4.4),
    and assumes 1 ms to wake and 0.1 s to power up. The PHY stays 802.11a.
    """
    wake_s: float = Field(0.0, ge=0, le=10)
    """A waking radio idles, and is deaf, for this long."""
    wake_energy_j: float = Field(0.0, ge=0)
    """What a waking radio spends besides."""
    power_up_s: float = Field(0.0, ge=0, le=10)
    """How long a radio that was off takes to start."""
    battery_mah: float | None = Field(None, gt=0)
    """Each node's battery, which is full at the first broadcast.

    A simulated node ends when its battery is flat. `first_death` says when the first one is.
    """

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_profile(cls, data: Any) -> Any:
        return PROFILES.get(str(data.get("profile")), {}) | data if isinstance(data, dict) else data

    @property
    def battery_j(self) -> float | None:
        return self.battery_mah and self.battery_mah * 3.6 * self.supply_v


class SleepSettings(Settings):
    """Radios that sleep between broadcasts."""

    enabled: bool = False
    """Radios sleep under every algorithm, with a period of `interval_s`."""
    drift_ppm: float = Field(40.0, ge=0, le=10_000)
    """Each node's clock is off by up to this, either way."""
    guard_s: float | None = Field(None, ge=0, le=60)
    """A fixed guard time for a node that had the last broadcast.

    By default it follows from the drift.
    """
    switch_off_unused: bool = True
    """A radio that the plan or the rule does not need is off, and not asleep."""
    backoffs_s: list[Annotated[float, Field(ge=0, le=60)]] = Field(
        [0.0005, 0.0, 0.002, 0.008], min_length=1
    )
    """The back-offs that are tried for each relay rule whose own is not set."""
    preview_broadcasts: int = Field(0, ge=0, le=1_000_000)
    """If sleep is not enabled, further trials of this many broadcasts show what it would save."""
