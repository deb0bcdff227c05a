"""Defines the messages in which agents report frames and energy."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from pydantic import Field, NonNegativeFloat, NonNegativeInt

from mrmc_plugin.protocol.messages import Message, Record
from mrmc_plugin.protocol.programs import ProgramTraffic

DueTime = Literal["declared", "estimated"]
# The lists of a broadcast's log that hold frames which were sent.
SENT_LISTS = "sent", "confirmations", "requests", "announcements"


class ReadCounters(Message):
    """Ask for the radios' counts and the broadcasts' logs. The reply is `counters`."""

    type: Literal["read_counters"] = "read_counters"
    radios: bool = True
    """If not, an agent may keep its radios' counts for the next reading."""
    only: list[tuple[str, NonNegativeInt]] | None = Field(default=None, max_length=64)
    """Asks a real agent for summaries, and for the logs of just these broadcasts."""


class RadioCounters(NamedTuple):
    node: str
    channel: int
    tx_power_dbm: float
    frames_sent: int
    frames_received: int
    tx_airtime_s: float
    tx_energy_j: float
    probe_energy_j: float
    rx_energy_j: float
    idle_energy_j: float
    sleep_energy_j: float = 0.0
    other_traffic_energy_j: float = 0.0  # sending and receiving frames that are not mrmc's
    on_s: float = 0.0
    probes_sent: int = 0
    tx_bytes: int = 0  # above the MAC, in the frames that `tx_energy_j` pays for
    messages_sent: int = 0  # by a protocol
    control_bytes: int = 0  # of those messages, and of a plan on data frames
    control_energy_j: float = 0.0
    messages_dropped: int = 0

    @property
    def awake_energy_j(self) -> float:
        sending_j = self.tx_energy_j + self.probe_energy_j + self.control_energy_j
        return sending_j + self.rx_energy_j + self.idle_energy_j + self.other_traffic_energy_j


class AwakeSpan(NamedTuple):
    node: str
    channel: int
    start_s: float
    end_s: float


class SentFrame(NamedTuple):
    node: str
    channel: int
    time_s: float
    airtime_s: float
    energy_j: float


class Reply(NamedTuple):
    node: str
    channel: int
    time_s: float


class FirstReception(NamedTuple):
    node: str
    channel: int
    sender: str
    time_s: float


class Collision(NamedTuple):
    """A frame that a node still needed overlapped another signal there."""

    node: str
    channel: int
    sender: str


class DroppedFrame(NamedTuple):
    """It was handed to the MAC, and never left."""

    node: str
    channel: int


class BroadcastLog(Record):
    """Every frame and first reception of one broadcast."""

    source: str
    sequence: int
    started_s: float | None = None
    sent: list[SentFrame]
    received: list[FirstReception]
    confirmations: list[SentFrame] = []
    requests: list[SentFrame] = []
    announcements: list[SentFrame] = []
    """These include pause notices."""
    replied: list[Reply] = []
    """Those of the frames in `sent` that answered a request."""
    due_time: DueTime | None = None
    """How its source knew when the next broadcast was due, if its frames said that."""
    collided: list[Collision] = []
    slept_through: list[Collision] = []
    dropped: list[DroppedFrame] = []
    longest_queued_s: NonNegativeFloat = 0.0
    down: list[str] = []

    @property
    def frames(self) -> list[SentFrame]:
        """All that were sent for it, of any length."""
        return [frame for name in SENT_LISTS for frame in getattr(self, name)]


class SourceSummary(NamedTuple):
    """One node's part in one source's broadcasts."""

    source: str
    started: NonNegativeInt
    received: NonNegativeInt
    data_frames: NonNegativeInt
    short_frames: NonNegativeInt
    requests: NonNegativeInt  # they are among the short frames
    newest: NonNegativeInt | None  # the sequence number of the last that it started


class Counters(Message):
    """Frames and energy since the last reading."""

    type: Literal["counters"] = "counters"
    simulator_wall_s: float = 0.0
    radios: list[RadioCounters]
    broadcasts: list[BroadcastLog]
    awake: list[AwakeSpan] = []
    """When each sleeping radio was awake, in the first few periods."""
    flat_after_s: dict[str, float] = Field(default={}, exclude_if=lambda nodes: not nodes)
    """How long the battery lasted, of each simulated node whose battery is flat."""
    world_digests: list[str] = []
    """Digests of a scenario's nodes and channels at fixed moments, since it started."""
    program: ProgramTraffic | None = Field(default=None, exclude_if=lambda traffic: not traffic)
    """What a user's own program has sent."""

    summaries: list[SourceSummary] = Field(default=[], exclude_if=lambda some: not some)
    has_news: bool = False
    """With summaries: whether its topology or its tables have changed since they were read."""

    def speaks_for(self) -> Iterable[str]:
        yield from (radio.node for radio in self.radios)
        for log in self.broadcasts:
            lists = (
                log.frames,
                log.received,
                log.collided,
                log.slept_through,
                log.dropped,
            )
            yield from (row[0] for rows in lists for row in rows)
            yield from log.down if log.started_s is None else [log.source, *log.down]
