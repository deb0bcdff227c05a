from .api import Session as Session
from .api import run as run
from .experiment.results import AlgorithmResult as AlgorithmResult
from .experiment.results import Figures as Figures
from .experiment.results import RunResult as RunResult
from .experiment.scripted import Scenario as Scenario
from .formats.networks import read_network as read_network
from .formats.schemes import read_scheme as read_scheme
