from .inputs.experiment.python_scenario import Scenario as Scenario
from .inputs.formats.networks import read_network as read_network
from .inputs.formats.schemes import read_scheme as read_scheme
from .measuring.metrics.figures import Figures as Figures
from .measuring.metrics.results import AlgorithmResult as AlgorithmResult
from .running import RunResult as RunResult
from .session import Session as Session
from .session import run as run
