"""Real agents and a real controller in one process, on a clock that moves only while all wait.

Work takes no time on that clock. So a time that a test reads from it comes from the product's own
timers, and is the same on a busy machine as on an idle one.
"""

import math
import random
import select
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import zmq

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint, RouterSocket
from mrmc_controller.inputs.formats.agents import read_agent_settings
from mrmc_controller.service.server import Server
from mrmc_plugin.testbed import agent, control, linux_node, loop, protocols, recorder, send_queue
from support.testbeds import LoopbackTestbed

US_PER_S = 1_000_000


class Ended(BaseException):
    """Unwinds a task that has been ended."""


@dataclass(eq=False)
class Task:
    """A thread, and what it waits for."""

    due_us: float = 0
    until: object = bool
    is_ended: bool = False
    turn: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))


class SteppedClock:
    """Runs one task at a time, and jumps to the next timeout once no task has anything to do."""

    def __init__(self):
        self._now_us = 1000 * US_PER_S  # as a machine has been up for a while
        self._running, self._waiting, self._errors = Task(), [], []
        self._echo = socket.socket(type=socket.SOCK_DGRAM)
        self._echo.bind(("127.0.0.1", 0))

    def now_s(self):
        return self._now_us / US_PER_S

    def start(self, work):
        """Return a new task, which calls `work` when its turn comes."""

        def run():
            task.turn.acquire()
            try:
                with suppress(Ended):
                    work()
            except Exception as error:
                self._errors.append(error)
            self._pass_the_turn()

        self._waiting.append(task := Task())
        threading.Thread(target=run, daemon=True).start()
        return task

    def end(self, *tasks):
        for task in tasks:
            task.is_ended, task.due_us = True, 0
        self.wait(0)

    def wait(self, limit_s, until=bool):
        """Let the other tasks run until `until` returns something true, or for `limit_s`."""
        # A busy kernel may put off a datagram. This one comes after all that the task has sent.
        self._echo.sendto(b"", self._echo.getsockname())
        self._echo.recv(1)
        task = self._running
        task.due_us, task.until = self._now_us + math.ceil(limit_s * US_PER_S), until
        self._waiting.append(task)
        self._pass_the_turn()
        task.turn.acquire()
        if task.is_ended:
            raise Ended
        return until()

    def close(self):
        """End all other tasks, and raise the first error that any of them had."""
        self.end(*self._waiting)
        self._echo.close()
        if self._errors:
            raise self._errors[0]

    def _pass_the_turn(self):
        ready = (task for task in self._waiting if task.due_us <= self._now_us or task.until())
        if not (task := next(ready, None)):
            task = min(self._waiting, key=lambda one: one.due_us)
            self._now_us = task.due_us
        self._waiting.remove(task)
        self._running = task
        task.turn.release()


class SteppedTestbed(LoopbackTestbed):
    """A loopback testbed whose agents and controller are tasks of one `clock`."""

    def __init__(self, folder, network):
        super().__init__(folder, network)
        self.clock = SteppedClock()
        self._agents, self._tasks, self._pool = {}, {}, None
        self._context = zmq.Context()
        self._patches = pytest.MonkeyPatch()
        _step_the_time(self._patches, self.clock)
        _keep_messages_in_process(self._patches, self._context)
        self._patches.setattr(agent, "gc", Mock())  # an agent tunes it for a process of its own
        random.seed(1)

    def start_agents(self, *nodes, extra=""):
        for node in nodes or self.network.nodes:
            settings = read_agent_settings(self.write_agent_file(node, extra), {})
            self._agents[node] = agent.Agent(settings, key=None)
            self._tasks[node] = self.clock.start(self._agents[node].run)
        self.clock.wait(0)

    def start_controller(self, experiment):
        """Do what `mrmc serve` does, as the task named "serve", in place of any before."""
        self._tasks["serve"] = self.clock.start(self._new_server(experiment).serve)

    def dry_run(self, experiment):
        return self._new_server(experiment, is_dry=True).dry_run()

    def _new_server(self, experiment, **options):
        if "serve" in self._tasks:
            self.freeze("serve")
        if self._pool:  # its socket stays, and the agents are told to say hello again
            self._pool.dismiss()
        limit_s = experiment.testbed.reply_limit_s
        self._pool = self._pool or AgentPool(limit_s, Endpoint(self.address), forgiving=True)
        return Server(self._pool, experiment, **options)

    def control_frames(self):
        return sum(one._radios.control_frames for one in self._agents.values())

    def unplug(self, node):
        """Cut an agent's link to the controller for good."""
        link = self._agents[node]._link
        link._attempt.socket.disconnect(self.address)  # closing would take a while
        link.is_welcome = False

    def freeze(self, name):
        """Stop an agent or the controller for good, and leave its connection open."""
        self.clock.end(self._tasks.pop(name))

    def kill(self, node):
        """Stop an agent, and close its connection and its ports."""
        self.freeze(node)
        self.unplug(node)
        _close_ports(self._agents.pop(node))

    def close(self):
        try:
            self.clock.close()
        finally:
            self._patches.undo()
            for one in self._agents.values():
                _close_ports(one)
            self._context.destroy(linger=0)
            super().close()


def _close_ports(agent):
    for one in (agent._claim, agent._applications._socket, *agent._radios.up.values()):
        one.close()


def _step_the_time(patches, clock):
    """Have the product read `clock`, and wait on it wherever it would wait for a socket."""

    class Poll:
        def __init__(self):
            self._real = select.poll()
            self.register, self.unregister = self._real.register, self._real.unregister

        def poll(self, timeout_ms):
            return clock.wait(math.ceil(timeout_ms) / 1000, lambda: self._real.poll(0))

    def has_waiting(router, timeout_ms=0, really=RouterSocket.has_waiting):
        return clock.wait(timeout_ms / 1000, lambda: really(router))

    patches.setattr(loop, "select", SimpleNamespace(poll=Poll, POLLIN=select.POLLIN))
    patches.setattr(RouterSocket, "has_waiting", has_waiting)
    for platform in (linux_node.LinuxNode, control.LinuxPlatform, protocols.LinuxProtocols):
        patches.setattr(platform, "now_s", clock.now_s)
    for module in (time, loop, send_queue):
        patches.setattr(module, "monotonic", clock.now_s)
    for module in (time, recorder):
        patches.setattr(module, "time", clock.now_s)


def _keep_messages_in_process(patches, context):
    """Have ZeroMQ use `inproc`, where a message has arrived by the time that it is sent."""

    def in_process(really):
        return lambda socket, address: really(socket, address.replace("ipc://", "inproc://"))

    for name in ("bind", "connect", "disconnect"):
        patches.setattr(zmq.Socket, name, in_process(getattr(zmq.Socket, name)))
    patches.setattr(zmq, "Context", Mock(return_value=context, instance=lambda: context))
