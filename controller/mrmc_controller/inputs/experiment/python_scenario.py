"""Scenarios written in Python."""

import contextlib
import runpy
import sys
import traceback
from collections.abc import Iterable, Sequence
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.in_memory import InMemory
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription


class Scenario:
    """An ad hoc 802.11a network for ns-3, and what happens to it.

    Give it to `run`, or leave it in the variable ``scenario`` of a file for ``--scenario``. Times
    count from the first broadcast. What it sets prevails over the same keys of an experiment.

    Parameters
    ----------
    propagation
        The model that decides who hears whom. The default is the experiment's, or else "links" if
        you add any, and otherwise "disk".

    Examples
    --------
    >>> scenario = Scenario("log-distance")
    >>> scenario.add_node("a", position=(0, 0), channels=[1, 6])
    >>> scenario.add_node("b", position=(40, 0), channels=[6])
    >>> scenario.move("b", at_s=10, to=(80, 0), speed_mps=1.5)
    >>> scenario.set_attribute("ns3::LogDistancePropagationLossModel::Exponent", 2.7)
    >>> scenario.fail("b", at_s=2)
    >>> mrmc.run(scenario, algorithms=["flooding"], broadcasts=4)["flooding"].coverage
    0.5
    """

    def __init__(
        self, propagation: Literal["disk", "log-distance", "nakagami", "links"] | None = None
    ) -> None:
        self._propagation = propagation
        self._nodes: dict[str, dict[str, Any]] = {}
        self._powers_dbm: dict[str, dict[int, float]] = {}
        self._links: list[dict[str, Any]] = []
        self._mobility: dict[str, Any] = {}
        self._events: list[dict[str, Any]] = []
        self._attributes: dict[str, str | float | bool] = {}

    def add_node(
        self,
        node: str,
        *,
        position: Sequence[float] | None = None,
        channels: Iterable[int] = (),
        range_m: float | None = None,
    ) -> None:
        """Add a node with a radio on each channel. `range_m` is for "disk"."""
        if (node := str(node)) in self._nodes:
            raise InputError(f"node {node!r} is added twice")
        place = None if position is None else list(position)
        self._nodes[node] = {
            "id": node,
            "channels": list(channels),
            "position": place,
            "range": range_m,
        }

    def add_radio(self, node: str, channel: int, *, tx_power_dbm: float | None = None) -> None:
        """Give a node one more radio."""
        if (node := str(node)) not in self._nodes:
            raise InputError(f"there is no node {node!r} to add a radio to")
        self._nodes[node]["channels"].append(channel)
        if tx_power_dbm is not None:
            self._powers_dbm.setdefault(node, {})[channel] = tx_power_dbm

    def add_link(
        self, source: str, target: str, *, channel: int | None = None, delivery: float = 1
    ) -> None:
        """Add a one-way link, for "links"."""
        self._links.append(
            {"source": source, "target": target, "channel": channel, "delivery": delivery}
        )

    def move(self, node: str, *, at_s: float, to: Sequence[float], speed_mps: float) -> None:
        """Set out in a straight line, from wherever the node is by then."""
        walk = {"node": node, "at_s": at_s, "to": list(to), "speed_mps": speed_mps}
        self._mobility.setdefault("walks", []).append(walk)

    def random_waypoints(
        self, *, speed_mps: tuple[float, float] = (1, 2), pause_s: float = 0
    ) -> None:
        """Let all nodes roam the rectangle that they span."""
        self._mobility |= {"model": "random-waypoint", "speed_mps": speed_mps, "pause_s": pause_s}

    def follow_trace(self, file: str | PathLike[str]) -> None:
        """Move the nodes by an ns-2 trace, in which `$node_(7)` is the node named "7"."""
        self._mobility |= {"model": "trace", "file": Path(file)}

    def fail(self, node: str, *, at_s: float, until_s: float | None = None) -> None:
        """Switch a node's radios off, and perhaps on again."""
        self._events.append({"node": node, "at_s": at_s, "action": "fail"})
        if until_s is not None:
            self._events.append({"node": node, "at_s": until_s, "action": "return"})

    def retune(self, node: str, *, at_s: float, from_channel: int, to_channel: int) -> None:
        """Move one of a node's radios to another channel."""
        channels = {"from_channel": from_channel, "to_channel": to_channel}
        self._events.append({"node": node, "at_s": at_s, "action": "retune", **channels})

    def set_attribute(self, name: str, value: str | float | bool) -> None:
        """Set a default such as "ns3::WifiPhy::RxGain", or a path such as "/NodeList/0/..."."""
        self._attributes[name] = value


def in_memory(scenario: Scenario) -> InMemory:
    """Return a scenario as it now is, to stand in an experiment."""
    return InMemory.of("the scenario", deepcopy(scenario), repr(vars(scenario)).encode())


def applied(experiment: Experiment) -> tuple[NetworkDescription, Experiment]:
    """Return the network of an experiment's Python scenario, and the settings with its own."""
    file = experiment.scenario.file
    assert file
    scenario = (
        file.value if isinstance(file, InMemory) else _load(file, experiment.scenario.arguments)
    )
    nodes = []
    for name, node in scenario._nodes.items():
        if own := scenario._powers_dbm.get(name):
            usual_dbm = experiment.radio.tx_power_dbm
            node = {**node, "tx_power_dbm": {c: own.get(c, usual_dbm) for c in node["channels"]}}
        nodes.append(node)
    network = NetworkDescription.parse(
        {"nodes": nodes, "links": scenario._links or None}, "scenario"
    )
    radio: dict[str, Any] = {"propagation": "links"} if scenario._links else {}
    radio |= experiment.radio.model_dump(exclude_unset=True)
    radio |= {"propagation": scenario._propagation} if scenario._propagation else {}
    given = {
        "radio": radio,
        "simulator": {
            **experiment.simulator.model_dump(),
            "attributes": experiment.simulator.attributes | scenario._attributes,
        },
        "mobility": scenario._mobility,
        "events": scenario._events,
    }
    checked = Experiment.parse({key: value for key, value in given.items() if value}, "scenario")
    return network, experiment.model_copy(
        update={key: getattr(checked, key) for key in checked.model_fields_set}
    )


def _load(path: Path, arguments: Sequence[str]) -> Scenario:
    """Run a file that leaves a Scenario in the variable `scenario`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    argv, search_path = sys.argv, sys.path
    sys.argv, sys.path = [str(path), *arguments], [str(path.parent), *search_path]
    try:
        with contextlib.redirect_stdout(sys.stderr):
            scenario = runpy.run_path(str(path), run_name="__scenario__").get("scenario")
    except SystemExit as exit_:
        raise InputError(f"{path} exited with {exit_.code!r} before making its scenario") from None
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{path}: {place}{type(error).__name__}: {error}") from None
    finally:
        sys.argv, sys.path = argv, search_path
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"{path} must leave an mrmc_controller.Scenario in the variable 'scenario'"
        )
    return scenario
