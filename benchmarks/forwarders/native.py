"""Builds and drives harness.cc."""

import subprocess
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.ns3.build import PLUGIN_SOURCE
from mrmc_plugin.ns3.toolchain import find_compiler

PROTOCOL = PLUGIN_SOURCE.parents[1] / "protocol"
SANITIZERS = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
LIMIT_S = 600


def build_harness(folder: Path, flags: Sequence[str] = (), protocol: Path = PROTOCOL) -> Path:
    """Compile the harness into a folder. It is given no header of ns-3's."""
    program = folder / "harness"
    source = Path(__file__).with_name("harness.cc")
    command = [*find_compiler(), "-std=c++20", *flags, f"-I{protocol}", str(source)]
    subprocess.run([*command, "-o", program], check=True, timeout=LIMIT_S)
    return program


def answers(harness: Path, commands: Iterable[tuple[object, ...]]) -> list[str]:
    """Return the lines that the harness prints for these commands."""
    text = "".join(map(command_line, commands))
    done = subprocess.run([harness], input=text, capture_output=True, text=True, timeout=LIMIT_S)
    if done.returncode:
        raise RuntimeError(f"the harness failed:\n{done.stderr}")
    return [line.strip() for line in done.stdout.splitlines()]


def command_line(command: tuple[object, ...]) -> str:
    """Return a command as the harness reads it."""
    return f"{' '.join(_words(command))}\n"


def fields_of(frame: Frame) -> tuple[object, ...]:
    """Return a frame as the harness reads and prints one."""
    head = frame.type, frame.channel, frame.sender.encode(), frame.source.encode(), frame.sequence
    awaited = [child.encode() for child in frame.awaited]
    lists = awaited, [frame.age] if frame.age else [], list(frame.passed_on)
    opening = [frame.opening] if frame.opening else []
    repair = frame.due_ms, frame.late_ms, frame.missing, frame.helper.encode()
    return (
        *head,
        frame.plan,
        frame.slot,
        frame.payload,
        frame.header,
        *lists,
        frame.padded_bytes,
        *repair,
        opening,
    )


def printed(frame: Frame) -> str:
    """Return the line that the harness prints when it has read that frame."""
    return " ".join(_words(fields_of(frame)))


def _words(value: object) -> Iterator[str]:
    """Yield bytes in hex, a list after its length, and a tuple's items in their order."""
    if isinstance(value, list):
        yield str(len(value))
    if isinstance(value, list | tuple):
        for item in value:
            yield from _words(item)
    elif isinstance(value, bytes):
        yield f"x{value.hex()}"
    else:
        yield str(int(value) if isinstance(value, int) else value)
