from .formats.networks import read_network as read_network
from .formats.schemes import read_scheme as read_scheme
