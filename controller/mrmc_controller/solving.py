"""Solves a user's network, and warns of what the scheme leaves undone."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mrmc_controller.inputs.formats.schemes import (
    SCHEME_COLUMNS,
    sending_radios,
    solution_document,
    write_scheme,
)
from mrmc_controller.measuring.metrics.shortfalls import warn_of_missed_target, warn_of_unreachable
from mrmc_controller.presenting.terminal.solution_summary import solution_summary, solution_text
from mrmc_controller.presenting.terminal.summary import as_html
from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.model.sources import GOOD_DELIVERY, suggest_a_better_source
from mrmc_plugin.model.unreachable import Cause, causes_of_unreachable
from mrmc_plugin.notes import warn
from mrmc_plugin.solver import solve as solver
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.rates.solve import solve_with_rates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NOTABLE_LOSS = 0.001  # what the default target of a run allows


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(solver.Solution):
    """A broadcast scheme from `solve`, with its cost. ``print(solution)`` lists its relays.

    Attributes
    ----------
    scheme : Scheme
        The channels on which each node relays.
    cost : float
        The price of all its frames, the source's included.
    lower_bound : float or None
        No scheme costs less. Only ``"auto"`` and ``"exact"`` give one.
    optimal : bool
        Whether the lower bound proves that no scheme is cheaper.
    unreachable : tuple
        The nodes that no scheme can reach. `unreachable_because` gives the cause for each.
    predicted_coverage : float or None
        The expected share of nodes reached, on lossy links, under a coverage target or by your own
        algorithm.
    rates_mbps : dict or None
        The rate of each radio that sends, by node and channel, if rates were chosen.

    Examples
    --------
    >>> mrmc.solve(nx.path_graph(4), source=1)
    Solution(algorithm='auto', cost=2, frames=2, optimal=True)
    """

    unreachable_because: dict[Any, Cause]
    # These know each node by its text. The network is at the rates that were chosen, if any were.
    _description: NetworkDescription = field(compare=False)
    _network: Network = field(compare=False)
    _min_delivery: float | None = field(compare=False)

    def __repr__(self) -> str:
        frames = len(self.scheme.transmissions)
        return (
            f"Solution(algorithm={self.algorithm!r}, cost={self.cost:.6g}, frames={frames}, "
            f"optimal={self.optimal})"
        )

    def __str__(self) -> str:
        return solution_text(self, explain=False)

    def _repr_html_(self) -> str:
        relays, verdict, *rest = solution_summary(self)
        return as_html([verdict, *rest, relays])

    def to_pandas(self) -> "pd.DataFrame":
        """Return the scheme as a pandas table.

        Returns
        -------
        pandas.DataFrame
            A row for each radio that sends, with its frames and their cost.

        Examples
        --------
        >>> mrmc.solve(nx.path_graph(4), source=1).to_pandas()
           source  node  channel  frames  cost
        0       1     1        1       1   1.0
        1       1     2        1       1   1.0
        """
        import pandas as pd

        nodes = {str(node): node for node in self.scheme.forward}
        in_text = with_nodes_named(self, str)
        rows = [
            row | {"source": self.scheme.source, "node": nodes[str(row["node"])]}
            for row in sending_radios(self._network, in_text.scheme, in_text.rates_mbps)
        ]
        return pd.DataFrame(rows, columns=None if rows else SCHEME_COLUMNS)

    def plot(self, chart: Literal["map", "rates"] = "map") -> "Figure":
        """Draw the scheme.

        Parameters
        ----------
        chart
            ``"map"`` shows the nodes and the broadcast's tree. ``"rates"`` shows the cost and
            coverage at each single rate, if rates were chosen.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` embeds the fonts as publishers ask.

        Examples
        --------
        >>> figure = mrmc.solve(nx.path_graph(4), source=1).plot()
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['channel 1', 'listens', 'relays', 'source']
        """
        from mrmc_controller.presenting.report import maps, rate_chart

        if chart == "map":
            scheme = renamed(self.scheme, str)
            return maps.scheme_map(self._description, self._network, scheme, self._min_delivery)
        if chart == "rates" and self.single_rates:
            return rate_chart.single_rates_chart(self)
        raise InputError("the charts are 'map' and, for a solve with rates_mbps, 'rates'")


def solve_network(
    description: NetworkDescription,
    network: Network | RatedNetwork,
    source: str,
    algorithm: Algorithm,
    options: Options,
    previous: Scheme | None = None,
) -> Solution:
    """Return an algorithm's solution, and warn of each way in which it falls short.

    `network` is the described one. If it has several rates, the solution chooses among them.
    """
    if not isinstance(network, RatedNetwork):
        found = solver.solve_by(algorithm, network, source, options, previous)
    elif previous:
        raise InputError("a previous scheme keeps its rates, so they cannot also be chosen")
    else:
        found, network = solve_with_rates(algorithm, network, source, options)
    target = options.coverage_target
    weakest = 0 if target else options.min_delivery
    causes = (
        causes_of_unreachable(description, network, source, weakest or 0)
        if found.unreachable
        else {}
    )
    warn_of_unreachable(causes)
    if found.unreachable or not network.is_lossless:
        suggest_a_better_source(network, source, weakest or GOOD_DELIVERY)
    if found.target_met is False:
        warn_of_missed_target(algorithm.name, target, found.predicted_coverage)
    reachable = 1 - len(found.unreachable) / max(1, len(network.nodes) - 1)
    is_thin = (
        found.predicted_coverage is not None and found.predicted_coverage < reachable - NOTABLE_LOSS
    )
    if is_thin and algorithm.is_built_in and not target:
        warn(
            "Links lose frames, and a minimal scheme has no slack. To plan for delivery, as a run "
            "does, add --coverage-target 0.999 (coverage_target in Python)."
        )
    return Solution(
        **vars(found),
        unreachable_because=causes,
        _description=description,
        _network=network,
        _min_delivery=weakest,
    )


def document_of(solution: Solution, *, explain: bool) -> dict[str, Any]:
    """Return what `mrmc solve --json` prints of a solution."""
    return solution_document(solution, solution.unreachable_because, explain=explain)


def write_solution(path: Path, solution: Solution, *, explain: bool) -> None:
    """Write a solution's scheme, in the format that the file's name asks for."""
    document = document_of(solution, explain=explain)
    write_scheme(path, solution._network, solution.scheme, document, solution._min_delivery)


def with_nodes_named(solution: Solution, name_of: Callable[[Any], Any]) -> Solution:
    """Return the same solution with other names for its nodes, such as a user's graph has."""
    rates_mbps = solution.rates_mbps
    return replace(
        solution,
        scheme=renamed(solution.scheme, name_of),
        unreachable=tuple(map(name_of, solution.unreachable)),
        unreachable_because={
            name_of(node): why for node, why in solution.unreachable_because.items()
        },
        worst_served=tuple((name_of(node), chance) for node, chance in solution.worst_served),
        rates_mbps=rates_mbps and {name_of(node): own for node, own in rates_mbps.items()},
    )


def renamed(scheme: Scheme, name_of: Callable[[Any], Hashable]) -> Scheme:
    """Return the same scheme with other names for its nodes."""
    forward = {name_of(node): channels for node, channels in scheme.forward.items()}
    return Scheme(name_of(scheme.source), forward)
