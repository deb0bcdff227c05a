"""What a data frame costs in ns-3 with the default settings, worked out without the product."""

AIRTIME_S = 756e-6  # 512 bytes at 6 Mb/s
TRANSMIT_W = 1.219
FRAME_J = AIRTIME_S * TRANSMIT_W
