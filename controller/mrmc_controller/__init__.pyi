from .formats.networks import read_network as read_network
