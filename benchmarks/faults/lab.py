"""Agents in namespaces, each with a small disk and a line to a controller, all under traffic."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self, TypeVar

from benchmarks.faults.control_line import PORT, ControlLine
from benchmarks.faults.namespaces import run_in
from benchmarks.faults.traffic import TAP_SUBNET, Traffic
from mrmc_controller.service.client import ask_controller
from mrmc_controller.service.emulation import MRMC, EmulatedTestbed
from mrmc_plugin import Network, RunError
from mrmc_plugin.forwarding.frames import FrameType
from mrmc_plugin.forwarding.wire_format import TYPE_AT
from mrmc_plugin.protocol.operators import ReadStatus, Status
from mrmc_plugin.testbed.store import table_path

TYPE_BIT = 8 * (14 + TYPE_AT)  # past Ethernet's header

Found = TypeVar("Found")


def eventually(find: Callable[[], Found | None], limit_s: float = 60) -> Found:
    deadline_s = time.monotonic() + limit_s
    while not (found := find()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {limit_s:g} s in vain")
        time.sleep(0.02)
    return found


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True, timeout=30)


class Lab(EmulatedTestbed):
    """A testbed with a controller and traffic, whose first node is the source.

    Entering it starts everything, and waits for a plan.
    """

    def __init__(
        self,
        network: Network,
        folder: Path,
        serve_file: str,
        agent_keys: Mapping[str, object],
        *,
        has_traffic: bool = True,
        is_in_band: bool = False,
    ) -> None:
        super().__init__(network, f"mrmclab{os.getpid()}", folder)
        self.network, self.folder, self.source = network, folder, network.nodes[0]
        self._agent_keys, self._cleanup = agent_keys, ExitStack()
        self._has_traffic, self.is_in_band = has_traffic, is_in_band
        self._controller: subprocess.Popen[bytes] | None = None
        self.controller_log = folder / "serve.log"
        (folder / "serve.toml").write_text(serve_file)

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            for disk in map(self.disk_of, self.network.nodes):
                disk.mkdir()
                _run("mount", "-t", "tmpfs", "-o", "size=64k", "none", disk)
                cleanup.callback(_run, "umount", "--lazy", disk)
            cleanup.callback(self.close)
            cleanup.callback(self.kill_controller)
            self.start_controller()
            self.start()
            self.lines = {}
            for node, namespace in self.namespaces.items():
                self.lines[node] = ControlLine(namespace, self.folder / "controller")
                cleanup.callback(self.lines[node].close)
            self.await_plan(limit_s=180)  # the solver may have to be compiled
            if self._has_traffic:
                self.traffic = Traffic(
                    self.namespaces, self.source, has_tap="tap" in self._agent_keys
                )
                cleanup.callback(self.traffic.close)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def agent_settings(self, node: str) -> dict[str, object]:
        own = {"state_dir": str(self.disk_of(node)), "controller": f"tcp://127.0.0.1:{PORT}"}
        return {"node": node, **own, **self.in_band_settings(node), **self._agent_keys}

    def _make_namespaces(self) -> None:
        """Make any TAP interfaces too, so that their addresses outlast the agents."""
        super()._make_namespaces()
        tap = self._agent_keys.get("tap")
        for number, namespace in enumerate(self.namespaces.values() if tap else (), start=1):
            script = (
                f"tuntap add {tap} mode tap\n"
                f"link set {tap} mtu 1280 addrgenmode none\n"
                f"link set {tap} up\n"
                f"address add {TAP_SUBNET}.{number}/24 broadcast + dev {tap}\n"
            )
            run_in(namespace, "ip -batch -", script)

    def line_of(self, node: str) -> ControlLine:
        """Return the line by which a node reaches the controller, which may be its gateway's."""
        return self.lines[self.source if self.is_in_band else node]

    def disk_of(self, node: str) -> Path:
        return self.folder / f"{self.namespaces[node]}.disk"

    def tables_of(self, node: str) -> Path:
        return table_path(self.disk_of(node), node)

    def status(self) -> Status | None:
        """Return the controller's status, or None if it does not answer."""
        with suppress(RunError):
            return ask_controller(ReadStatus(), Status, self.controller_address, timeout_s=10)
        return None

    def await_plan(self, limit_s: float = 60) -> Status:
        """Wait until a plan is in force with every node up and reached, and return the status."""

        def planned() -> Status | None:
            if not (status := self.status()) or self.source not in status.versions:
                return None
            ready = [node for node in status.nodes if node.up and node.tables and node.radios]
            return status if len(ready) == len(self.agents) and not status.left_out else None

        return eventually(planned, limit_s)

    @property
    def serve_words(self) -> list[str]:
        options = ["--listen", self.controller_address, "--source", self.source]
        return ["serve", str(self.folder / "serve.toml"), *options]

    def start_controller(self) -> None:
        with self.controller_log.open("ab") as log:
            self._controller = subprocess.Popen([*MRMC, *self.serve_words], stdout=log, stderr=log)

    def kill_controller(self) -> None:
        if self._controller:
            self._controller.kill()
            self._controller.wait(10)

    def kill_agent(self, node: str) -> None:
        self.agents[node].kill()
        self.agents[node].wait(10)

    def restart_agent(self, node: str) -> None:
        """Kill a node's agent, start it again, and wait until it is up."""
        self.kill_agent(node)
        earlier_bytes = self.log_of(node).stat().st_size
        self.start_agent(node)
        eventually(lambda: b"is up on" in self.log_of(node).read_bytes()[earlier_bytes:])

    def fill_disk(self, node: str) -> None:
        with suppress(FileNotFoundError):  # so that deleting its tables makes no room
            (self.disk_of(node) / "filler-link").hardlink_to(self.tables_of(node))
        with suppress(OSError), (self.disk_of(node) / "filler").open("wb", buffering=0) as file:
            while file.write(bytes(4096)):
                pass

    def free_disk(self, node: str) -> None:
        for filler in self.disk_of(node).glob("filler*"):
            filler.unlink()

    def lose_control(self, percent: int) -> None:
        """Have each link lose this share of control's frames and polls, until `set_links`."""
        rule = f"@ll,{TYPE_BIT},8 >= {FrameType.CONTROL:d} numgen random mod 100 < {percent} drop"
        run_in(self.air, "nft -f -", f"insert rule bridge air forward {rule}\n")

    def ip(self, node: str, command: str) -> None:
        run_in(self.namespaces[node], f"ip {command}")
