"""One forwarder of either language, on a platform whose time passes only when told to.

The steps are those of tests/forwarding/exchanges.toml, which explains them.
"""

import heapq
import itertools
import subprocess
from functools import partial

from benchmarks.forwarders.native import command_line
from mrmc_plugin.forwarding.forwarder import Forwarder, Rule
from mrmc_plugin.forwarding.frames import Frame, FrameType, PlanTiming
from mrmc_plugin.forwarding.wire_format import pack, unpack
from mrmc_plugin.model.table import ForwardingTable

NS_PER_MS = 1_000_000
REPAIR = {"helpers": [], "wait_s": 0.1, "retry_s": 0.01, "deadline_s": 100}


def frame_of(fields, sender="s"):
    if isinstance(fields, Frame):
        return fields
    fields = {"channel": 1, "sender": sender, "source": "s", "sequence": 1, **fields}
    frame = Frame(
        FrameType[fields.pop("type", "data").upper()],
        plan=PlanTiming(fields.pop("version", 1), 4, 10 * NS_PER_MS),
        payload=fields.pop("payload", "").encode(),
        header=fields.pop("header", "").encode(),
        passed_on=[(kind, text.encode()) for kind, text in fields.pop("passed_on", ())],
        **fields,
    )
    return unpack(pack(frame))


def table_of(fields):
    repair = {"repair": REPAIR | fields["repair"]} if "repair" in fields else {}
    defaults = {"node": "n", "source": "s", "version": 1, "forward": []}
    return ForwardingTable(**defaults | fields | repair)


class PythonNode:
    """The Linux agent's forwarder. `options` has its `access`, `queued` and `random`."""

    def __init__(self, name, options, now_ns=0):
        self._options = options
        self._channels = []
        self._now_ns = now_ns
        self._timers = []
        self._order = itertools.count()
        self._events = []
        self._forwarder = Forwarder(name, self)

    def obey(self, step):
        match step:
            case {"channels": channels}:
                self._channels = channels
            case {"table": fields}:
                self._forwarder.tables.install(table_of(fields))
            case {"jitter": jitter_ms}:
                self._forwarder.start_jitter_s = jitter_ms / 1000
            case {"rule": {"backoff": backoff_ms, **rule}}:
                protocol = partial(self._tell, "offer") if rule.get("protocol") else None
                repair = {"s": table_of(rule).repair} if "repair" in rule else {}
                self._forwarder.rule = Rule(backoff_ms / 1000, protocol, repair)
            case {"rebuilt": fields}:
                self._forwarder.take_rebuilt(frame_of(fields))
            case {"originate": fields}:
                declared_s = step["declared"] / 1000 if "declared" in step else None
                self._forwarder.originate(frame_of(fields), declared_s)
            case _:
                self._forwarder.receive(frame_of(step["receive"]), step.get("takes", 1) / 1000)

    def run_until(self, end_ns):
        """Return the events since the last call, and the time of the next timer or None."""
        while self._timers and self._timers[0][0] <= end_ns:
            self._now_ns, _, action = heapq.heappop(self._timers)
            action()
        self._now_ns = end_ns
        events, self._events = self._events, []
        return events, self._timers[0][0] if self._timers else None

    def close(self):
        self._timers.clear()

    def channels(self):
        return self._channels

    def send(self, frame, on_left):
        self._tell("send", frame)
        if on_left and frame.channel in self._channels:
            queued_s = self._options.get("queued", 0) / 1000
            self.after(self.access_time_s(frame.channel) + queued_s, on_left)

    def access_time_s(self, channel):
        return self._options.get("access", 0) / 1000

    def deliver(self, frame):
        self._tell("deliver", frame)

    def note_overload(self, frame):
        self._tell("drop", frame)

    def after(self, delay_s, action):
        time_ns = self._now_ns + round(delay_s * 1e9)
        heapq.heappush(self._timers, (time_ns, next(self._order), action))

    def now_s(self):
        return self._now_ns / 1e9

    def random(self):
        return self._options.get("random", 0.5)

    def _tell(self, event, frame):
        self._events.append((self._now_ns, event, unpack(pack(frame))))


class NativeNode:
    """The simulator's forwarder, in a process of benchmarks/forwarders/harness.cc."""

    def __init__(self, harness, name, options, now_ns=0):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([harness], text=True, **pipes)
        self._commands = []
        delays_ns = (options.get(key, 0) * NS_PER_MS for key in ("access", "queued"))
        self._commands.append(
            ("node", now_ns, name.encode(), *delays_ns, options.get("random", 0.5))
        )

    def obey(self, step):
        self._commands.append(_native_command(step))

    def run_until(self, end_ns):
        commands, self._commands = [*self._commands, ("until", end_ns)], []
        self._process.stdin.write("".join(map(command_line, commands)))
        self._process.stdin.flush()
        events = []
        while (words := self._process.stdout.readline().split())[0] != "next":
            time_ns, event, data = words
            events.append((int(time_ns), event, unpack(bytes.fromhex(data[1:]))))
        return events, int(words[1]) if words[1:] else None

    def close(self):
        try:
            self._process.communicate(timeout=10)
        finally:
            self._process.kill()
        assert self._process.returncode == 0, "the harness failed as it ended"


def _native_repair(repair):
    if not repair:
        return []
    helpers = [(one.node.encode(), *one[1:]) for one in repair.helpers]
    times_ns = [round(1e9 * time_s) for time_s in (*repair[1:4], repair.patience_s)]
    return [(helpers, *times_ns[:3], list(repair.announce_on), repair.announcements, times_ns[3])]


def _native_command(step):
    match step:
        case {"channels": channels}:
            return "channels", channels
        case {"table": fields}:
            table = table_of(fields)
            repeats = [
                (*one[:2], list(map(str.encode, one.children)), one.most) for one in table.repeat
            ]
            confirm = [(one.parent.encode(), *one[1:]) for one in [table.confirm] if one]
            duties = list(table.forward), repeats, confirm, _native_repair(table.repair)
            return "table", table.source.encode(), table.version, *duties
        case {"jitter": jitter_ms}:
            return "jitter", jitter_ms * NS_PER_MS
        case {"rule": rule}:
            repair = _native_repair(table_of(rule).repair)
            return "rule", rule["backoff"] * NS_PER_MS, rule.get("protocol", False), repair
        case {"rebuilt": fields}:
            return "rebuilt", pack(frame_of(fields))
        case {"originate": fields}:
            declared = [step["declared"] * NS_PER_MS] if "declared" in step else []
            return "originate", pack(frame_of(fields)), declared
    return "receive", pack(frame_of(step["receive"])), step.get("takes", 1) * NS_PER_MS
