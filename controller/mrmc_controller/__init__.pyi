from .api import Session as Session
from .api import run as run
from .formats.networks import read_network as read_network
from .formats.schemes import read_scheme as read_scheme
from .metrics.figures import Figures as Figures
from .metrics.results import AlgorithmResult as AlgorithmResult
from .metrics.results import RunResult as RunResult
from .world.python_scenario import Scenario as Scenario
