"""Builds a testbed on one machine, from a namespace for each node and a bridge for each channel."""

import json
import os
import re
import secrets
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from mrmc_controller.inputs.formats.files import write_text
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.model.description import NodeDescription
from mrmc_plugin.model.network import Network
from mrmc_plugin.protocol import AIR

MRMC = (sys.executable, "-P", "-m", "mrmc_controller")
COMMAND_TIMEOUT_S, STOP_TIMEOUT_S = 120, 5
MAX_EMULATED_NODES = 250  # each is a Python process with tens of megabytes
DELIVERY_STEPS = 1000  # nftables draws whole numbers, so a delivery is rounded to one of these


class EmulatedTestbed:
    """A testbed of network namespaces and bridges.

    Node i lives in the namespace NAME-i, and the bridges in NAME-air.
    """

    def __init__(
        self,
        network: Network,
        name: str,
        folder: Path,
        tap: str | None = None,
        powered: Iterable[NodeDescription] = (),
    ) -> None:
        """Describe a testbed, which `start` then builds.

        With `tap`, each agent makes an interface of that name. The agents of the `powered` nodes
        book their frames at those nodes' transmit powers.
        """
        if len(network.nodes) > MAX_EMULATED_NODES:
            raise InputError(f"an emulated testbed takes at most {MAX_EMULATED_NODES} nodes")
        self._network = network
        self._name = _checked_name(name)
        self._folder = folder
        self._tap = tap
        self._powered = {node.id: node for node in powered}
        self.protocols: dict[str, str] = {}  # that each agent's file names
        self.is_in_band = False  # only the first node has a link to the controller
        self._frame_key = secrets.token_hex()
        self.air = f"{name}-air"
        self.controller_address = (
            f"ipc://{folder.absolute()}/controller"  # a file crosses namespaces
        )
        self.namespaces = {node: f"{name}-{number}" for number, node in enumerate(network.nodes)}
        self.ports = {
            (node, channel): f"p{network.radio_of(node, channel)}"
            for node in network.nodes
            for channel in network.channels(node)
        }
        channels = sorted({channel for _, channel in self.ports})
        self._bridges = {channel: f"channel{number}" for number, channel in enumerate(channels)}
        self.agents: dict[str, subprocess.Popen[bytes]] = {}
        self._is_built = False

    def start(self) -> None:
        """Make the namespaces and the air between them, and start every agent."""
        if os.geteuid() != 0:
            raise RunError("an emulated testbed needs root, to make network namespaces")
        if _namespaces_of(self._name):
            raise InputError(f"a testbed named {self._name!r} exists. Remove it with --remove")
        self._is_built = True
        self._make_namespaces()
        self._open_air()
        for node in self.namespaces:
            self.start_agent(node)

    def check_health(self) -> None:
        """Raise RunError if the testbed is of no more use."""
        if all(agent.poll() is not None for agent in self.agents.values()):
            raise RunError(f"every agent has ended. Their logs are in {self._folder}")

    def close(self) -> None:
        for agent in self.agents.values():
            agent.kill()
        for agent in self.agents.values():
            agent.wait(STOP_TIMEOUT_S)
        if self._is_built:
            remove_testbed(self._name)

    def agent_settings(self, node: str) -> dict[str, object]:
        """Return the settings of a node's agent, apart from its radios."""
        tap = {"tap": self._tap} if self._tap else {}
        protocols = {f"protocols.{json.dumps(name)}": one for name, one in self.protocols.items()}
        own = {"node": node, "state_dir": "state", "controller": self.controller_address}
        return {**own, **self.in_band_settings(node), **tap, **protocols}

    def in_band_settings(self, node: str) -> dict[str, object]:
        """Return what a node's agent needs if control crosses the air."""
        if not self.is_in_band:
            return {}
        is_gateway = node == self._network.nodes[0]
        return {"frame_key": self._frame_key} | ({} if is_gateway else {"controller": AIR})

    def radio_settings(self, node: str, channel: int) -> dict[str, object]:
        """Return the settings of a node's radio on `channel`."""
        keys: dict[str, object] = {
            "interface": self.interface_of(node, channel),
            "channel": channel,
        }
        if node in self._powered:
            keys["tx_power_dbm"] = self._powered[node].tx_power_dbm_on(channel)
        return keys

    @staticmethod
    def command_in(namespace: str, *words: str) -> list[str]:
        """Return a command that runs in a namespace, and ends if this process is killed."""
        return ["ip", "netns", "exec", namespace, "setpriv", "--pdeathsig", "KILL", *words]

    def log_of(self, node: str) -> Path:
        return self._folder / f"{self.namespaces[node]}.log"

    def write_agent_file(self, node: str) -> Path:
        """Write the settings of a node's agent, and return the file's path."""
        channels = self._network.channels(node)
        keys = self.agent_settings(node) | ({} if channels else {"radios": []})
        lines = _toml_lines(keys)
        for channel in channels:
            lines += ["[[radios]]", *_toml_lines(self.radio_settings(node, channel))]
        file = self.log_of(node).with_suffix(".toml")
        write_text(file, "\n".join(lines) + "\n")
        return file

    def start_agent(self, node: str) -> None:
        """Start a node's agent in its namespace."""
        file = self.write_agent_file(node)
        with self.log_of(node).open("ab") as output:
            self.agents[node] = subprocess.Popen(
                self.command_in(self.namespaces[node], *MRMC, "agent", str(file)),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=0,
            )

    def set_links(self, network: Network) -> None:
        """Replace all links and their deliveries in one step. The radios must be the same."""
        pairs: dict[int, list[str]] = {}
        for (node, channel), port in self.ports.items():
            deliveries = network.links.delivery[network.links.of(network.radio_of(node, channel))]
            for hearer, delivery in zip(network.hearers(node, channel), deliveries, strict=True):
                if steps := round(delivery * DELIVERY_STEPS):
                    pairs.setdefault(steps, []).append(
                        f'"{port}" . "{self.ports[hearer, channel]}"'
                    )
        rules = [
            f"iifname . oifname {{ {', '.join(some)} }} "
            + (
                "accept"
                if steps == DELIVERY_STEPS
                else f"numgen random mod {DELIVERY_STEPS} < {steps} accept"
            )
            for steps, some in pairs.items()
        ]
        chain = "\n".join(["type filter hook forward priority 0; policy drop;", *rules])
        script = f"flush ruleset\ntable bridge air {{\nchain forward {{\n{chain}\n}}\n}}\n"
        run_command(["ip", "netns", "exec", self.air, "nft", "-f", "-"], script)

    def frames_sent(self) -> Mapping[tuple[str, int], int]:
        """Return how many frames each radio has sent, from the counters of the bridges' ports."""
        links = json.loads(run_command(["ip", "-n", self.air, "-j", "-s", "link"]))
        arrived = {link["ifname"]: link["stats64"]["rx"]["packets"] for link in links}
        return {radio: arrived[port] for radio, port in self.ports.items()}

    def interface_of(self, node: str, channel: int) -> str:
        return f"radio{self._network.channels(node).index(channel)}"

    def plug_in(self, radios: Iterable[tuple[str, int]]) -> None:
        """Make an interface for each radio, and join it to its channel's bridge."""
        scripts: dict[str, str] = defaultdict(str, {self.air: ""})
        for node, channel in radios:
            port, interface = self.ports[node, channel], self.interface_of(node, channel)
            scripts[self.air] += (
                f"link add {port} {self._attachment(channel)} "
                f"type veth peer {interface} netns {self.namespaces[node]}\n{_set_up(port)}"
            )
            scripts[self.namespaces[node]] += _set_up(interface)
        for namespace, script in scripts.items():
            run_command(["ip", "-n", namespace, "-batch", "-"], script)

    def _attachment(self, channel: int) -> str:
        """Return the words by which `ip link` joins a port to its channel."""
        return f"master {self._bridges[channel]}"

    def _make_namespaces(self) -> None:
        names = self.air, *self.namespaces.values()
        run_command(["ip", "-batch", "-"], "".join(f"netns add {name}\n" for name in names))
        for namespace in self.namespaces.values():
            run_command(["ip", "-n", namespace, "link", "set", "lo", "up"])

    def _open_air(self) -> None:
        """Make each channel's bridge, join the radios to them, and say who hears whom."""
        bridges = (
            f"link add {name} type bridge mcast_snooping 0\n{_set_up(name)}"
            for name in self._bridges.values()
        )
        run_command(["ip", "-n", self.air, "-batch", "-"], "".join(bridges))
        self.plug_in(self.ports)
        self.set_links(self._network)


def _toml_lines(keys: Mapping[str, object]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]


def _set_up(interface: str) -> str:
    """Return the commands that bring an interface up without IPv6, so that it stays silent."""
    return f"link set {interface} addrgenmode none\nlink set {interface} up\n"


def remove_testbed(name: str) -> int:
    """Delete a testbed's namespaces, and return how many there were."""
    namespaces = _namespaces_of(_checked_name(name))
    run_command(["ip", "-batch", "-"], "".join(f"netns delete {one}\n" for one in namespaces))
    return len(namespaces)


def _namespaces_of(name: str) -> list[str]:
    existing = [
        one["name"] for one in json.loads(run_command(["ip", "-j", "netns", "list"]) or "[]")
    ]
    return [one for one in existing if re.fullmatch(rf"{name}-(air|\d+)", one)]


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w{0,30}", name, re.ASCII):
        raise InputError(f"a testbed's name is a letter, then letters, digits or _, not {name!r}")
    return name


def run_command(command: list[str], script: str = "") -> str:
    """Run a command with `script` as its input, and return its output or raise RunError."""
    try:
        done = subprocess.run(
            command, input=script, capture_output=True, text=True, timeout=COMMAND_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"{command[0]} failed: {error}. Install iproute2 and nftables") from None
    if done.returncode:
        raise RunError(f"'{' '.join(command)}' failed: {done.stderr.strip()[:500]}")
    return done.stdout
