"""Reads ns-2 movement traces, as CMU's setdest, BonnMotion and SUMO write them."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from mrmc_controller.inputs.formats.files import about, read_text
from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.scenario import Move, Vector

_NS2_NODE = r"\$node_\((?P<node>\d+)\)"
_AT = r'\$ns_?\s+at\s+(?P<time>\S+)\s+"\s*{}\s*"'
_SET = rf"{_NS2_NODE}\s+set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s\"]+)"
_DESTINATION = (
    rf"{_NS2_NODE}\s+setdest\s+(?P<x>\S+)\s+(?P<y>\S+)(?:\s+(?P<z>\S+))?\s+(?P<speed>[^\s\"]+)"
)
_COMMANDS = [re.compile(form) for form in (_SET, _AT.format(_SET), _AT.format(_DESTINATION))]
STILL = (0.0, 0.0, 0.0)


class Trace(NamedTuple):
    """Where nodes start, how they move, and when those that are absent at first enter."""

    starts_m: dict[str, Vector]
    moves: list[Move]
    entries_s: dict[str, float]


class Command(NamedTuple):
    """An order to head for a place, or to be there."""

    time_s: float
    coordinates: dict[int, float]
    speed_mps: float | None  # None for a jump


def read_trace(path: Path) -> Trace:
    text = read_text(path)
    with about(path):
        return parse_trace(text)


def parse_trace(text: str) -> Trace:
    starts: dict[str, dict[int, float]] = defaultdict(dict)
    commands: dict[str, list[Command]] = defaultdict(list)
    placed_late = set()  # after some node's first move
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.partition("#")[0].strip().removesuffix(";").rstrip()
        if not line or "god_" in line:  # ns-2's own table of hop counts
            continue
        try:
            node, command = _parse_line(line)
        except ValueError as error:
            raise InputError(f"line {number}: {error}") from None
        if command.speed_mps is None and command.time_s == 0:
            starts[node] |= command.coordinates
            if commands:
                placed_late.add(node)
        else:
            commands[node].append(command)
    for node in (*starts, *commands):
        if not starts[node].keys() >= {0, 1}:
            raise InputError(f"node {node} has no starting X_ and Y_")
    if not starts:
        raise InputError("there is no node in this trace")
    starts_m = {node: _replaced(STILL, start) for node, start in starts.items()}
    moves = [
        move for node, some in commands.items() for move in moves_of(node, starts_m[node], some)
    ]
    first_s = min((some[0].time_s for some in commands.values()), default=0)
    entries_s = {
        node: first.time_s
        for node, (first, *_) in commands.items()
        if node in placed_late and first.time_s > first_s and _is_an_entry(first, starts_m[node])
    }
    return Trace(starts_m, moves, entries_s)


def _is_an_entry(first: Command, start_m: Vector) -> bool:
    """Return whether a node's first order sends it to where it starts, as SUMO's does on entry."""
    return first.speed_mps is not None and _replaced(start_m, first.coordinates) == start_m


def _parse_line(line: str) -> tuple[str, Command]:
    match = next(filter(None, (form.fullmatch(line) for form in _COMMANDS)), None)
    if not match:
        raise ValueError(f"not an ns-2 movement command: {line[:60]!r}")
    fields = match.groupdict()
    time_s = _number(fields.get("time", "0"), least=0)
    if "axis" in fields:
        command = Command(time_s, {"XYZ".index(fields["axis"]): _number(fields["value"])}, None)
    else:
        goal = {place: _number(fields[axis]) for place, axis in enumerate("xyz") if fields[axis]}
        command = Command(time_s, goal, _number(fields["speed"], least=0))
    return str(int(fields["node"])), command


def _number(text: str, least: float = -1e9) -> float:
    try:
        if least <= (value := float(text)) <= 1e9:
            return value
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a number from {least:g} to 1e9")


def moves_of(node: str, start_m: Vector, commands: list[Command]) -> list[Move]:
    """Return a node's moves. Each command starts from wherever the node has got to by then."""
    moves = [Move(0, node, start_m, STILL)]
    for time_s, coordinates, speed_mps in sorted(commands, key=lambda command: command.time_s):
        if moves[-1].time_s > time_s:
            moves.pop()  # the arrival that will not happen
        since_s, _, (x, y, z), (vx, vy, vz) = moves[-1]
        elapsed_s = time_s - since_s
        here_m = x + vx * elapsed_s, y + vy * elapsed_s, z + vz * elapsed_s
        goal_m = _replaced(here_m, coordinates)
        if speed_mps is None:
            moves.append(Move(time_s, node, goal_m, STILL))
        else:
            moves += walk(time_s, node, here_m, goal_m, speed_mps)
    return moves


def walk(time_s: float, node: str, start_m: Vector, goal_m: Vector, speed_mps: float) -> list[Move]:
    """Return the moves that set out in a straight line and stop at the goal."""
    if not speed_mps or start_m == goal_m:
        return [Move(time_s, node, start_m, STILL)]
    duration_s = math.dist(start_m, goal_m) / speed_mps
    vx, vy, vz = ((to - at) / duration_s for at, to in zip(start_m, goal_m, strict=True))
    return [
        Move(time_s, node, start_m, (vx, vy, vz)),
        Move(time_s + duration_s, node, goal_m, STILL),
    ]


def _replaced(position_m: Vector, coordinates: dict[int, float]) -> Vector:
    x, y, z = (coordinates.get(axis, value) for axis, value in enumerate(position_m))
    return x, y, z
