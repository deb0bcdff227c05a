"""Programs that multicast, between the first and the last of four nodes."""

import re
from collections import Counter

GROUP = "239.1.2.3"
OFFER = """
import socket, time, zeroconf
service = zeroconf.ServiceInfo(
    "_http._tcp.local.", "far._http._tcp.local.", 8080, addresses=[socket.inet_aton("10.77.0.4")]
)
zeroconf.Zeroconf(["10.77.0.4"]).register_service(service)
time.sleep(60)
"""
FIND = """
import zeroconf
found = zeroconf.Zeroconf(["10.77.0.1"]).get_service_info(
    "_http._tcp.local.", "far._http._tcp.local.", timeout=30_000
)
print(*found.parsed_addresses(), found.port)
"""


def answers(output):
    """Count the replies to a ping, by their sender and their number."""
    return Counter(re.findall(r"bytes from (\S+): icmp_seq=(\d+)", output))
