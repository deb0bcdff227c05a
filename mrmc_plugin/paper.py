"""The constructions of the paper, on NetworkX graphs. docs/paper.md maps its sections to them."""

from mrmc_plugin.solver.paper.auxiliary import (
    AUXILIARY_SOURCE,
    arborescence_to_scheme,
    auxiliary_graph,
    scheme_to_arborescence,
)
from mrmc_plugin.solver.paper.disks import disk_network
from mrmc_plugin.solver.paper.dominating import strongly_connected_dominating_set
from mrmc_plugin.solver.paper.node_weighted import (
    arborescence_weight,
    best_legal_arborescence,
    min_node_weight_arborescence,
    orphans,
)
from mrmc_plugin.solver.paper.set_cover import scheme_to_cover, set_cover_network

__all__ = [
    "AUXILIARY_SOURCE",
    "arborescence_to_scheme",
    "arborescence_weight",
    "auxiliary_graph",
    "best_legal_arborescence",
    "disk_network",
    "min_node_weight_arborescence",
    "orphans",
    "scheme_to_arborescence",
    "scheme_to_cover",
    "set_cover_network",
    "strongly_connected_dominating_set",
]
