"""A network as a user writes it: the network file's format."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    WrapValidator,
    model_validator,
)

from mrmc_plugin.model.airtime import FASTEST_MBPS, STRONGEST_DBM, WEAKEST_DBM
from mrmc_plugin.validation import Settings

if TYPE_CHECKING:  # agents and the simulator do without NumPy
    from mrmc_plugin.model.link_list import LinkList

Channel = Annotated[int, Field(ge=-(2**31), lt=2**31)]
Cost = Annotated[float, Field(ge=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
PowerDbm = Annotated[float, Field(ge=-100, le=100)]
RateMbps = Annotated[float, Field(gt=0, le=FASTEST_MBPS)]
SignalDbm = Annotated[float, Field(ge=WEAKEST_DBM, le=STRONGEST_DBM)]
Metres = Annotated[float, Field(ge=-1e12, le=1e12)]


def _whole_number_as_name(value: object) -> object:
    """Turn 7.0 into 7, as a spreadsheet may write the name 7 as a float."""
    return int(value) if type(value) is float and value.is_integer() else value


def _split_text(value: object) -> object:
    """Turn text such as "1;6;11", or a single channel, into a list."""
    if isinstance(value, str):
        return value.replace(";", " ").replace(",", " ").split()
    return [value] if type(value) in (int, float) else value


Name = Annotated[str, Field(min_length=1), BeforeValidator(_whole_number_as_name)]
_ONE_OR_BY_CHANNEL = Discriminator(lambda value: "<each>" if isinstance(value, dict) else "<one>")
_KEYS_GIVEN: dict[frozenset[str], set[str]] = {}


class NodeDescription(Settings):
    """One node."""

    id: Name
    """Its name. A number is read as text."""
    channels: Annotated[list[Channel], BeforeValidator(_split_text)]
    """The channels on which it has a radio. The numbers are only labels."""
    cost: Annotated[
        Annotated[Cost, Tag("<one>")] | Annotated[dict[Channel, Cost], Tag("<each>")],
        _ONE_OR_BY_CHANNEL,
    ] = 1.0
    """The price of one frame. It may be an object with a price for each channel."""
    position: list[Metres] | None = Field(None, min_length=2, max_length=3)
    """Its x, y and perhaps z, in metres."""
    range: Metres | None = Field(None, ge=0)
    """How far it is heard, in metres."""
    tx_power_dbm: (
        Annotated[
            Annotated[PowerDbm, Tag("<one>")] | Annotated[dict[Channel, PowerDbm], Tag("<each>")],
            _ONE_OR_BY_CHANNEL,
        ]
        | None
    ) = None
    """Its power in a simulation. It may be an object with a power for each channel."""

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        channels = set(self.channels)
        if len(channels) < len(self.channels):
            raise ValueError(f"node {self.id!r} lists a channel twice")
        for key, value in (("cost", self.cost), ("tx_power_dbm", self.tx_power_dbm)):
            if isinstance(value, dict) and value.keys() != channels:
                raise ValueError(
                    f"node {self.id!r} has channels {sorted(channels)}, "
                    f"but its {key} is given for {sorted(value)}"
                )
        return self

    @model_validator(mode="after")
    def _share_the_set_of_keys(self) -> Self:
        """Share pydantic's set of given keys between nodes, which halves their memory."""
        given = self.__pydantic_fields_set__
        shared = _KEYS_GIVEN.setdefault(frozenset(given), given)
        object.__setattr__(self, "__pydantic_fields_set__", shared)
        return self

    def cost_on(self, channel: int) -> float:
        return self.cost[channel] if isinstance(self.cost, dict) else self.cost

    def tx_power_dbm_on(self, channel: int) -> float | None:
        power = self.tx_power_dbm
        return power[channel] if isinstance(power, dict) else power

    @property
    def position_3d(self) -> tuple[float, float, float] | None:
        if self.position is None:
            return None
        x, y, z = [*self.position, 0.0][:3]
        return x, y, z


class LinkDescription(Settings):
    """A one-way link."""

    source: Name
    """The node that sends."""
    target: Name
    """The node that hears."""
    channel: Channel | None = None
    """The default is every channel that both ends have.

    A link that names its channel prevails over one that does not.
    """
    delivery: Share = 1.0
    """The share of frames that arrive. 0 marks a signal that only interferes."""
    rate_mbps: RateMbps | None = Field(None, exclude_if=lambda rate: rate is None)
    """The rate at which `delivery` holds.

    Unless rates are chosen, a link is taken at its slowest rate.
    """
    signal_dbm: SignalDbm | None = Field(None, exclude_if=lambda signal: signal is None)
    """The strength with which it arrives. It is used only to choose rates."""

    def as_row(self) -> tuple[str, str, int | None, float, float | None, float | None]:
        """Return the link as a LinkList takes it."""
        ends = self.source, self.target
        return *ends, self.channel, self.delivery, self.rate_mbps, self.signal_dbm


def _as_link_list(links: Any, validate: Callable[[Any], list[LinkDescription]]) -> "LinkList":
    from mrmc_plugin.model.link_list import LinkList

    if isinstance(links, LinkList):
        if links.is_in_bounds():
            return links
        links = (link._asdict() for link in links)  # to word the error
    return LinkList.of(link.as_row() for link in validate(links))


def _as_descriptions(links: "LinkList") -> list[LinkDescription]:
    return [LinkDescription.model_construct(**link._asdict()) for link in links]


if TYPE_CHECKING:
    ListedLinks = LinkList
else:
    ListedLinks = Annotated[
        list[LinkDescription], WrapValidator(_as_link_list), PlainSerializer(_as_descriptions)
    ]


class NetworkDescription(Settings):
    """The contents of a network file.

    Without `links`, a node reaches those within its range that share a channel with it.
    """

    format_version: Literal[1] = 1
    """The version of the file's format."""
    nodes: list[NodeDescription] = Field(min_length=1)
    links: ListedLinks | None = None

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        channels_of: dict[str, Collection[int]] = {}
        for place, node in enumerate(self.nodes):
            if node.id in channels_of:
                raise ValueError(f"nodes[{place}]: node {node.id!r} is listed twice")
            channels_of[node.id] = _searchable(node.channels)
        if faults := self.links and list(_faults(self.links, channels_of)):
            place, cause = min(faults, key=lambda fault: fault[0])
            raise ValueError(f"links[{place}]: {cause}")
        return self

    def first_node_without(self, key: Literal["position", "range"]) -> str | None:
        return next((node.id for node in self.nodes if getattr(node, key) is None), None)


def _searchable(channels: list[int]) -> Collection[int]:
    return set(channels) if len(channels) > 8 else channels  # a set is large


def _faults(
    links: "LinkList", channels_of: Mapping[str, Collection[int]]
) -> Iterator[tuple[int, str]]:
    """Yield the place and cause of the first fault of each kind."""
    firsts = links.first_alike()
    for place in (links.delivery != links.delivery[firsts]).nonzero()[0][:1]:
        before = links[firsts[place]].delivery
        yield place, f"this link is listed before, with a delivery of {before}"
    for place, node, channel in links.ends():
        if node not in channels_of:
            yield place, f"there is no node {node!r}"
            break
        if channel is not None and channel not in channels_of[node]:
            yield place, f"node {node!r} has no channel {channel}"
            break
    for place in links.is_loop.nonzero()[0][:1]:
        yield place, f"node {links[place].source!r} is linked to itself"
