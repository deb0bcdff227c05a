"""Calls a user's own planning function, and checks what it returns."""

import logging
from collections.abc import Mapping

from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.errors import InputError, SchemeError
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.relaying.answers import channels_in

log = logging.getLogger(__name__)


def own_scheme(planner: Algorithm, network: Network, source: Node) -> Scheme:
    """Return the scheme of a user's planner.

    It may leave nodes out. That draws only a warning, because its coverage will show it.
    """
    answer = planner.function(network, source)
    if not isinstance(answer, Scheme) or answer.source != source:
        raise InputError(f"a planner must return a Scheme for {source!r}, not {answer!r:.80}")
    if not isinstance(answer.forward, Mapping):
        raise InputError(
            f"the planner {planner.name!r} must give its Scheme a dict from nodes to lists of "
            f"channels, and not {answer.forward!r:.60}"
        )
    forward = {}
    for node, channels in answer.forward.items():
        if isinstance(channels, list | tuple) and not channels:
            continue  # a silent node need not be in the network
        try:
            forward[node] = channels_in(channels, network.channels(node))
        except InputError as error:
            raise InputError(
                f"the planner {planner.name!r} failed at node {node!r}: {error}"
            ) from None
    scheme = Scheme(source, forward)
    try:
        check_scheme(network, scheme, min_delivery=0)
    except SchemeError as error:
        log.warning("Going on, although %s.", error)
    return scheme
