"""Every message of the protocol. Rows that come in thousands travel as JSON arrays."""

from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from mrmc_plugin.model.table import ForwardingTable, Version


class Record(BaseModel):
    # Unknown fields are ignored, so that a later release can add one within a protocol version.
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class Message(Record):
    request: NonNegativeInt = 0
    """Numbers a request, and is repeated in its reply. 0 in any other message."""


# Joining and leaving


class Hello(Message):
    type: Literal["hello"] = "hello"
    agent: str
    nodes: list[str]
    platform: str
    mobile: bool = False
    ends_at_s: float | None = None
    notes: list[str] = []
    """For the user: what the agent left out, or had to assume."""


class Welcome(Message):
    type: Literal["welcome"] = "welcome"


class Refusal(Message):
    type: Literal["refusal"] = "refusal"
    reason: str


class Alive(Message):
    type: Literal["alive"] = "alive"
    done: float | None = Field(None, ge=0, le=1)


class Done(Message):
    type: Literal["done"] = "done"
    now_s: float


class Stop(Message):
    type: Literal["stop"] = "stop"
    again: bool = False
    """Come back as a fresh start of the same scenario."""


class Wait(Message):
    type: Literal["wait"] = "wait"
    duration_s: NonNegativeFloat = 0.0
    until_quiet: bool = False


# Topology


class Probe(Message):
    type: Literal["probe"] = "probe"
    rounds: int = Field(ge=1)


class ReadTopology(Message):
    type: Literal["read_topology"] = "read_topology"


class RadioReport(Record):
    channel: int
    tx_power_dbm: float
    tx_supply_w: NonNegativeFloat
    frame_airtime_s: NonNegativeFloat
    longest_access_s: NonNegativeFloat
    probes_sent: NonNegativeInt
    probes_heard: dict[str, NonNegativeInt]
    """By sender. 0 stands for a sender that was sensed, but never decoded."""


class NodeReport(Record):
    id: str
    position_m: tuple[float, float, float] | None = None
    radios: list[RadioReport]
    down: bool = False


class Topology(Message):
    type: Literal["topology"] = "topology"
    nodes: list[NodeReport]


# Forwarding


class InstallTables(Message):
    type: Literal["install_tables"] = "install_tables"
    tables: list[ForwardingTable]


class TableReceipt(NamedTuple):
    node: str
    source: str
    version: int


class TablesInstalled(Message):
    type: Literal["tables_installed"] = "tables_installed"
    receipts: list[TableReceipt]


class UsePlan(Message):
    type: Literal["use_plan"] = "use_plan"
    source: str
    version: Version
    slot_s: PositiveFloat
    slots_per_cycle: int = Field(ge=1, lt=2**31)


class ReadTables(Message):
    type: Literal["read_tables"] = "read_tables"


class TablesHeld(Message):
    type: Literal["tables_held"] = "tables_held"
    tables: list[ForwardingTable]
    """The newest for each node and source."""
    plans: list[UsePlan]


class UseFlooding(Message):
    type: Literal["use_flooding"] = "use_flooding"
    backoff_s: NonNegativeFloat


class KnownTransmission(NamedTuple):
    node: str
    channel: int
    cost: NonNegativeFloat
    hearers: list[str]


class UseSelfPruning(Message):
    type: Literal["use_self_pruning"] = "use_self_pruning"
    backoff_s: NonNegativeFloat
    transmissions: list[KnownTransmission]


class Broadcast(Message):
    type: Literal["broadcast"] = "broadcast"
    source: str


class Started(Message):
    type: Literal["started"] = "started"
    sequence: NonNegativeInt


# Counters


class ReadCounters(Message):
    type: Literal["read_counters"] = "read_counters"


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


class SentFrame(NamedTuple):
    node: str
    channel: int
    time_s: float
    airtime_s: float
    energy_j: float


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


class BroadcastLog(Record):
    source: str
    sequence: int
    started_s: float | None = None
    sent: list[SentFrame]
    received: list[FirstReception]
    collided: list[Collision] = []
    down: list[str] = []


class Counters(Message):
    type: Literal["counters"] = "counters"
    simulator_wall_s: float = 0.0
    radios: list[RadioCounters]
    broadcasts: list[BroadcastLog]


FromAgent = (
    Hello | Alive | Done | Refusal | Topology | TablesInstalled | TablesHeld | Started | Counters
)
FromController = (
    Welcome
    | Refusal
    | Stop
    | Wait
    | Probe
    | ReadTopology
    | InstallTables
    | ReadTables
    | UsePlan
    | UseFlooding
    | UseSelfPruning
    | Broadcast
    | ReadCounters
)
AnyMessage = Annotated[FromAgent | FromController, Field(discriminator="type")]
