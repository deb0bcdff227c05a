from .experiment.python_scenario import Scenario as Scenario
from .formats.networks import read_network as read_network
from .formats.schemes import read_scheme as read_scheme
from .metrics.figures import Figures as Figures
from .metrics.results import AlgorithmResult as AlgorithmResult
from .running import RunResult as RunResult
from .session import Session as Session
from .session import run as run
