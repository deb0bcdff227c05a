"""Turns the mobility settings into moves for the simulator."""

import random
from collections import defaultdict
from collections.abc import Sequence

from mrmc_controller.inputs.experiment.dynamics import Mobility, Walk
from mrmc_controller.inputs.formats.movements import Command, moves_of, read_trace, walk
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.ns3.scenario import Move
from mrmc_plugin.validation import some_of

MAX_MOVES = 2_000_000  # as many as a file may list links


def with_movement(
    network: NetworkDescription, mobility: Mobility, duration_s: float, seed: int
) -> tuple[NetworkDescription, list[Move], dict[str, float]]:
    """Return the network, its nodes' moves, and the times at which late nodes enter.

    A trace also sets where they start.
    """
    if mobility.walks:
        return network, _walks(network, mobility.walks), {}
    if mobility.file is None:
        return network, _random_waypoints(network, mobility, duration_s, seed), {}
    starts_m, moves, entries_s = read_trace(mobility.file)
    if unknown := sorted(starts_m.keys() - {node.id for node in network.nodes}, key=int):
        raise InputError(f"{mobility.file} moves nodes that the network lacks: {some_of(unknown)}")
    nodes = [
        node.model_copy(update={"position": list(starts_m[node.id])})
        if node.id in starts_m
        else node
        for node in network.nodes
    ]
    moves = [move for move in moves if move.time_s <= duration_s]
    return network.model_copy(update={"nodes": nodes}), moves, entries_s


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
    """Return random-waypoint moves within the rectangle that the nodes span at the start."""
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
            if len(moves) > MAX_MOVES:
                raise InputError(f"the walk needs over {MAX_MOVES:,} moves: lower speed_mps")
    return [move for move in moves if move.time_s <= duration_s]
