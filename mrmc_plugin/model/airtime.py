"""Estimates how long a frame takes at one of the 802.11 rates that broadcasts can use."""

OFDM_PREAMBLE_S = 20e-6  # 802.11a's training symbols and SIGNAL field, in 20 MHz
DSSS_PREAMBLE_S = 192e-6  # 802.11b's long preamble and header
DSSS_RATES_MBPS = (1, 2, 5.5, 11)
MAC_BYTES = 36  # the MAC's header, LLC and the checksum
MESH_BYTES = 8  # what 802.11s adds to that
# Bounds on input, far beyond any radio.
FASTEST_MBPS = 1e6
WEAKEST_DBM = -1000
STRONGEST_DBM = 100


def airtime_s(frame_bytes: int, rate_mbps: float, *, is_mesh: bool = False) -> float:
    """Estimate a frame's airtime, leaving out encryption and the padding of the last symbol.

    >>> round(1e6 * airtime_s(512, 1)), round(1e6 * airtime_s(512, 6))
    (4576, 751)
    """
    preamble_s = DSSS_PREAMBLE_S if rate_mbps in DSSS_RATES_MBPS else OFDM_PREAMBLE_S
    return preamble_s + 8 * (frame_bytes + MAC_BYTES + MESH_BYTES * is_mesh) / (rate_mbps * 1e6)
