"""The minimal schemes from which a search on lossy links starts."""

from collections.abc import Iterable, Iterator

from mrmc_plugin.model.bridging import bridged
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.solve import minimal_solution


def minimal_schemes(
    network: Network, source: int, least_deliveries: Iterable[float], seed: int, work_limit: float
) -> Iterator[Scheme]:
    """Yield a minimal scheme on the links of each quality, once for each distinct set of links."""
    link_counts = set()
    for least in least_deliveries:
        good = network.with_links(bridged(network, network.links.delivery >= least, [source]))
        if len(good.links.hearer) not in link_counts:
            link_counts.add(len(good.links.hearer))
            name = network.nodes[source]
            yield minimal_solution(good, name, seed, work_limit).scheme
