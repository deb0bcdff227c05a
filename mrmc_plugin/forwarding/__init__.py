"""The protocol on the air, apart from any radio. Each file has a twin under ns3/native/protocol."""

from pathlib import Path

DISSECTOR = Path(__file__).with_name("mrmc.lua")  # for Wireshark
