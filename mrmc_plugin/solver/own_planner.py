"""Calls a user's own planning function, and checks what it returns."""

import logging

from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.errors import InputError, SchemeError
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import Scheme, check_scheme

log = logging.getLogger(__name__)


def own_scheme(planner: Algorithm, network: Network, source: Node) -> Scheme:
    """Return the scheme of a user's planner.

    It may leave nodes out. That draws only a warning, because its coverage will show it.
    """
    scheme = planner.function(network, source)
    if not isinstance(scheme, Scheme) or scheme.source != source:
        raise InputError(f"a planner must return a Scheme for {source!r}, not {scheme!r:.80}")
    for node, channel in scheme.transmissions:
        network.radio_of(node, channel)
    try:
        check_scheme(network, scheme, min_delivery=0)
    except SchemeError as error:
        log.warning("Going on, although %s.", error)
    return scheme
