"""What a radio draws from its supply."""

from pydantic import Field

from mrmc_plugin.validation import Settings

DEFAULT_TX_POWER_DBM = 16.0206  # ns-3's default, 40 mW


class PowerProfile(Settings):
    """A radio's supply voltage and currents.

    The defaults are those of ns-3's WifiRadioEnergyModel and LinearWifiTxCurrentModel.
    """

    supply_v: float = Field(3.0, gt=0)
    """The supply voltage."""
    idle_current_a: float = Field(0.273, ge=0)
    """The current of a radio that is on, and neither sends nor receives."""
    rx_current_a: float = Field(0.313, ge=0)
    """The current while it receives."""
    sleep_current_a: float = Field(0.033, ge=0)
    """The current while it sleeps."""
    amplifier_efficiency: float = Field(0.1, gt=0, le=1)
    """The radiated power over the power that sending adds."""

    @property
    def idle_w(self) -> float:
        return self.supply_v * self.idle_current_a

    @property
    def rx_w(self) -> float:
        return self.supply_v * self.rx_current_a

    def tx_w(self, tx_power_dbm: float) -> float:
        radiated_w: float = 10 ** (tx_power_dbm / 10) / 1000
        return self.idle_w + radiated_w / self.amplifier_efficiency
