"""How an experiment's world changes: movement, failures and retuned radios."""

import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from mrmc_controller.formats.movements import Command, moves_of, read_trace, walk
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import Channel, Metres, NetworkDescription, NodeDescription
from mrmc_plugin.ns3.scenario import Move, Switch
from mrmc_plugin.validation import Settings, some_of, suggest

MOST_MOVES = 2_000_000


class Walk(Settings):
    node: str
    at_s: float = Field(ge=0, le=1e9)
    to: list[Metres] = Field(min_length=2, max_length=3)
    speed_mps: PositiveFloat


class Mobility(Settings):
    model: Literal["random-waypoint", "trace", "walks"] = "random-waypoint"
    speed_mps: tuple[PositiveFloat, PositiveFloat] = (1.0, 2.0)
    pause_s: float = Field(0.0, ge=0)
    file: Path | None = None
    walks: list[Walk] = Field([])

    @model_validator(mode="before")
    @classmethod
    def _infer_model(cls, data: object) -> object:
        if isinstance(data, dict) and (data.get("file") or data.get("walks")):
            return {"model": "trace" if data.get("file") else "walks", **data}
        return data

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        for model, key in (("trace", "file"), ("walks", "walks")):
            if (self.model == model) != bool(getattr(self, key)):
                raise ValueError(f"the model {model!r} and the key {key!r} go together")
        return self


class Event(Settings):
    at_s: float = Field(ge=0, le=1e9)
    node: str
    action: Literal["fail", "return", "retune"]
    from_channel: Channel | None = None
    to_channel: Channel | None = None

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        given = [channel is not None for channel in (self.from_channel, self.to_channel)]
        if given != [self.action == "retune"] * 2:
            raise ValueError("'retune', and no other action, needs from_channel and to_channel")
        return self


def with_movement(
    network: NetworkDescription, mobility: Mobility, duration_s: float, seed: int
) -> tuple[NetworkDescription, list[Move]]:
    """A trace also sets where its nodes start."""
    if mobility.walks:
        return network, _walks(network, mobility.walks)
    if mobility.file is None:
        return network, _random_waypoints(network, mobility, duration_s, seed)
    starts_m, moves = read_trace(mobility.file)
    if unknown := sorted(starts_m.keys() - {node.id for node in network.nodes}, key=int):
        raise InputError(f"{mobility.file} moves nodes that the network lacks: {some_of(unknown)}")
    nodes = [
        node.model_copy(update={"position": list(starts_m[node.id])})
        if node.id in starts_m
        else node
        for node in network.nodes
    ]
    return network.model_copy(update={"nodes": nodes}), [m for m in moves if m.time_s <= duration_s]


def _walks(network: NetworkDescription, walks: Sequence[Walk]) -> list[Move]:
    starts_m = {node.id: node.position_3d for node in network.nodes if node.position_3d}
    commands = defaultdict(list)
    for place, one in enumerate(walks):
        if one.node not in starts_m:
            raise InputError(
                f"mobility.walks[{place}]: there is no node {one.node!r} with a position"
            )
        commands[one.node].append(Command(one.at_s, dict(enumerate(one.to)), one.speed_mps))
    return [
        move for node, some in commands.items() for move in moves_of(node, starts_m[node], some)
    ]


def _random_waypoints(
    network: NetworkDescription, mobility: Mobility, duration_s: float, seed: int
) -> list[Move]:
    """Within the rectangle that the nodes span at the start."""
    starts_m = {node.id: node.position_3d for node in network.nodes if node.position_3d}
    if len({start[:2] for start in starts_m.values()}) < 2:
        raise InputError("random waypoints need nodes at two different positions at least")
    xs, ys, _ = zip(*starts_m.values(), strict=True)
    field_m = (min(xs), max(xs)), (min(ys), max(ys))
    moves: list[Move] = []
    for node, here_m in starts_m.items():
        rng, time_s = random.Random(f"{seed} {node}"), 0.0
        while time_s <= duration_s:
            goal_m = rng.uniform(*field_m[0]), rng.uniform(*field_m[1]), here_m[2]
            moves += walk(time_s, node, here_m, goal_m, rng.uniform(*mobility.speed_mps))
            time_s, here_m = moves[-1].time_s + mobility.pause_s, goal_m
            if len(moves) > MOST_MOVES:
                raise InputError(f"the walk needs over {MOST_MOVES:,} moves: lower speed_mps")
    return [move for move in moves if move.time_s <= duration_s]


def with_events(
    network: NetworkDescription, events: Sequence[Event]
) -> tuple[NetworkDescription, list[Switch], list[tuple[str, int]]]:
    """The network with a spare radio for each new channel, the switches, and those spares."""
    nodes = {node.id: node for node in network.nodes}
    tuned = {node.id: set(node.channels) for node in network.nodes}
    down: set[str] = set()
    switches, spares = [], []
    for place, event in sorted(enumerate(events), key=lambda pair: pair[1].at_s):
        name, old, new = event.node, event.from_channel, event.to_channel
        if name not in nodes:
            raise InputError(f"events[{place}]: there is no node {name!r}; {suggest(name, nodes)}")
        before = set() if name in down else set(tuned[name])
        if old is None or new is None:
            down = down | {name} if event.action == "fail" else down - {name}
        elif old not in tuned[name] or new in tuned[name]:
            raise InputError(
                f"events[{place}]: node {name!r} is on channels {sorted(tuned[name])} by then, "
                f"and cannot go from {old} to {new}"
            )
        else:
            tuned[name] ^= {old, new}
            if new not in nodes[name].channels:
                nodes[name] = _with_radio_like(nodes[name], old, new)
                spares.append((name, new))
        after = set() if name in down else tuned[name]
        switches += [Switch(event.at_s, name, c, c in after) for c in sorted(before ^ after)]
    return network.model_copy(update={"nodes": list(nodes.values())}), switches, spares


def _with_radio_like(node: NodeDescription, old: int, new: int) -> NodeDescription:
    update: dict[str, object] = {"channels": [*node.channels, new]}
    for key in ("cost", "tx_power_dbm"):
        if isinstance(by_channel := getattr(node, key), dict):
            update[key] = {**by_channel, new: by_channel[old]}
    return node.model_copy(update=update)
