"""Tunnels and cables are no radio links."""

import re

_WIRED = re.compile(
    r"vpn|tunnel|wired|cable|ethernet|fib(er|re)|wireguard|vxlan|fastd|other|\b(eth|lan|gre)\b",
    re.IGNORECASE,
)


def is_wired(kind: object) -> bool:
    return isinstance(kind, str) and bool(_WIRED.search(kind))


def left_out_note(wired_count: int) -> list[str]:
    return [f"{wired_count} links are tunnels or cables, and were left out."] if wired_count else []
