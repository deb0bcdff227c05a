"""Plan and measure energy-efficient broadcasts in multi-radio, multi-channel wireless networks.

`solve` plans a broadcast, `run` measures plans and relay rules in ns-3, and `sweep` repeats a run
over many settings and seeds. Each takes a NetworkX graph, a file or an ns-3 program.

The public names are those in ``__all__``.
"""

from mrmc.running import run
from mrmc.solving import solve
from mrmc.sweeping import sweep
from mrmc_controller.inputs.experiment.python_scenario import Scenario
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.running import RunResult
from mrmc_controller.session import Session
from mrmc_controller.solving import Solution
from mrmc_controller.sweeping.result import SweepResult
from mrmc_controller.sweeping.runs import SolverResult, SweepRun
from mrmc_plugin.errors import InputError, MrmcError, RunError
from mrmc_plugin.hosting.interface import Data, Heard, Node, Protocol
from mrmc_plugin.model.graphs import to_networkx
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood

__all__ = [
    "AlgorithmResult",
    "Copy",
    "Data",
    "Heard",
    "InputError",
    "MrmcError",
    "Neighbourhood",
    "Network",
    "Node",
    "Protocol",
    "RunError",
    "RunResult",
    "Scenario",
    "Scheme",
    "Session",
    "Solution",
    "SolverResult",
    "SweepResult",
    "SweepRun",
    "run",
    "solve",
    "sweep",
    "to_networkx",
]
