"""Channel labels and rates of the 802.11 bands."""

from mrmc_plugin.model.airtime import DSSS_RATES_MBPS

SIX_GHZ_LABELS = 6000  # added to that band's channel numbers, which repeat those of the others
OFDM_RATES_MBPS = (6.0, 9.0, 12.0, 18.0, 24.0, 36.0, 48.0, 54.0)
RATE_ELEMENTS = (1, 50)  # a beacon's Supported Rates, and its Extended Supported Rates
IS_BASIC, FASTEST_RATE = 0x80, 108  # in half Mb/s. Higher values name features.


def channel_number(frequency_mhz: int) -> int:
    """Return the channel number of a frequency, as `iw` shows it.

    >>> [channel_number(mhz) for mhz in (2412, 2484, 4920, 5180, 5935, 5955, 58320)]
    [1, 14, 184, 36, 2, 1, 1]
    """
    if frequency_mhz in (2484, 5935):
        return 14 if frequency_mhz == 2484 else 2
    if frequency_mhz > 50_000:
        return (frequency_mhz - 56_160) // 2160
    start_mhz = max(start for start in (0, 2407, 4000, 5000, 5950) if start <= frequency_mhz)
    return (frequency_mhz - start_mhz) // 5


def channel_label(frequency_mhz: int) -> int:
    """Return a channel label that no other frequency has.

    Outside the 2.4, 5 and 6 GHz bands, the label is the frequency itself.

    >>> [channel_label(mhz) for mhz in (2412, 5180, 5955, 58320)]
    [1, 36, 6001, 58320]
    """
    if 2412 <= frequency_mhz <= 2484 or 5075 <= frequency_mhz < 5925:
        return channel_number(frequency_mhz)
    if 5925 <= frequency_mhz <= 7125:
        return SIX_GHZ_LABELS + channel_number(frequency_mhz)
    return frequency_mhz


def default_rate_mbps(frequency_mhz: int | None, width_mhz: int = 20) -> float:
    """Return the band's lowest rate, which is the lowest basic rate by default."""
    if frequency_mhz and frequency_mhz < 3000 and width_mhz == 20:
        return DSSS_RATES_MBPS[0]
    return OFDM_RATES_MBPS[0] * width_mhz / 20


def band_rates_mbps(frequency_mhz: int | None, width_mhz: int = 20) -> tuple[float, ...]:
    """Return the rates that can be set for broadcasts at a frequency.

    There are none outside 2.4 to 7 GHz. Nor are there in a narrow channel, where Linux names each
    rate as if the channel were 20 MHz wide.

    >>> [len(band_rates_mbps(mhz)) for mhz in (2412, 2484, 5180, 5955, 58320)]
    [12, 4, 8, 8, 0]
    """
    if not (frequency_mhz and 2400 < frequency_mhz <= 7125 and width_mhz == 20):
        return ()
    if frequency_mhz == 2484:  # channel 14 allows no OFDM
        return DSSS_RATES_MBPS
    return DSSS_RATES_MBPS + OFDM_RATES_MBPS if frequency_mhz < 3000 else OFDM_RATES_MBPS


def lowest_basic_rate_mbps(elements: bytes) -> float | None:
    """Return the rate at which Linux broadcasts by default, from the elements of a beacon.

    >>> lowest_basic_rate_mbps(bytes.fromhex("00 01 82  01 03 02 04 98  32 02 8c ff"))
    6.0
    """
    rates = bytearray()
    while len(elements) >= 2:
        kind, end = elements[0], 2 + elements[1]
        if kind in RATE_ELEMENTS:
            rates += elements[2:end]
        elements = elements[end:]
    basic = [rate - IS_BASIC for rate in rates if IS_BASIC < rate <= IS_BASIC + FASTEST_RATE]
    return min(basic) / 2 if basic else None
