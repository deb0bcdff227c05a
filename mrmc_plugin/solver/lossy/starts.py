"""The drafts from which a search on lossy links starts."""

from collections.abc import Iterable, Iterator

from mrmc_plugin.model.bridging import bridged
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.lossy.model import Draft, LossModel
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.solve import minimal_solution

# Weak links make for few relays and many losses, and which is cheaper depends on the network.
START_DELIVERIES = 0.85, 0.95, 0.7, 0.5  # re-planning tries only the first
START_SHARE_OF_WORK = 0.025  # for each. The search soon leaves a start, so it need not be optimal


def starts_for(
    model: LossModel, previous: Plan | None, seed: int, work_limit: float
) -> Iterator[Draft]:
    """Yield the previous plan, and minimal schemes on good links, as they are and confirmed."""
    if previous:
        yield model.draft(previous.scheme, previous.hops)
    qualities = START_DELIVERIES[: 1 if previous else None]
    work = START_SHARE_OF_WORK * work_limit
    schemes = minimal_schemes(model.network, model.source, qualities, seed, work)
    minimal = [model.draft(scheme) for scheme in schemes]
    if model.hops and model.hops.is_useful.any():
        for draft in minimal:
            yield model.draft_of(*model.hops.tree(model.source, set(draft.radios.tolist())))
        minimal = [] if previous else minimal[:1]
    yield from minimal


def minimal_schemes(
    network: Network, source: int, least_deliveries: Iterable[float], seed: int, work_limit: float
) -> Iterator[Scheme]:
    """Yield a minimal scheme on the links of each quality, once for each distinct set of links."""
    link_counts = set()
    for least in least_deliveries:
        good = network.with_links(bridged(network, network.links.delivery >= least, [source]))
        if len(good.links.hearer) not in link_counts:
            link_counts.add(len(good.links.hearer))
            yield minimal_solution(good, network.nodes[source], seed, work_limit).scheme
