"""The result of `mrmc.solve`."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.figure import Figure

from mrmc.graphs import nodes_by_name
from mrmc_controller.display.solution_summary import solution_summary, solution_text
from mrmc_controller.display.summary import as_html
from mrmc_controller.formats.schemes import COLUMNS, sending_radios
from mrmc_controller.report.maps import scheme_map
from mrmc_controller.report.rate_chart import single_rates_chart
from mrmc_controller.solving import Solved
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver import solve as solver

if TYPE_CHECKING:
    import pandas as pd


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
        The nodes that no scheme can reach.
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

    rates_mbps: dict[Hashable, dict[int, float]] | None
    # These know each node by its text.
    _solved: Solved = field(compare=False)
    _description: NetworkDescription = field(compare=False)

    def __repr__(self) -> str:
        frames = len(self.scheme.transmissions)
        return (
            f"Solution(algorithm={self.algorithm!r}, cost={self.cost:.6g}, frames={frames}, "
            f"optimal={self.optimal})"
        )

    def __str__(self) -> str:
        return solution_text(self._solved.solution, self._solved.with_rates, explain=False)

    def _repr_html_(self) -> str:
        relays, verdict, *rest = solution_summary(self._solved.solution, self._solved.with_rates)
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

        solution, network, with_rates, *_ = self._solved
        nodes = dict(zip(solution.scheme.forward, self.scheme.forward, strict=True))
        rows = sending_radios(network, solution.scheme, with_rates and with_rates.rates_mbps)
        for row in rows:
            row |= {"source": self.scheme.source, "node": nodes[row["node"]]}
        return pd.DataFrame(rows, columns=None if rows else COLUMNS)

    def plot(self, chart: Literal["map", "rates"] = "map") -> Figure:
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
        solution, network, with_rates, _, weakest_link = self._solved
        if chart == "map":
            return scheme_map(self._description, network, solution.scheme, weakest_link)
        if chart == "rates" and with_rates:
            return single_rates_chart(with_rates)
        raise InputError("the charts are 'map' and, for a solve with rates_mbps, 'rates'")


def in_the_users_terms(
    solved: Solved, description: NetworkDescription, own_nodes: Iterable[Hashable]
) -> Solution:
    """Return a solution that names the nodes as the user's graph does."""
    nodes = {node.id: node.id for node in description.nodes} | nodes_by_name(own_nodes)
    solution = solved.solution
    rates = solved.with_rates and solved.with_rates.rates_mbps
    fields: dict[str, Any] = {
        **vars(solution),
        "scheme": renamed(solution.scheme, nodes.__getitem__),
        "unreachable": tuple(nodes[name] for name in solution.unreachable),
        "worst_served": tuple((nodes[name], chance) for name, chance in solution.worst_served),
        "rates_mbps": rates and {nodes[name]: own for name, own in rates.items()},
    }
    return Solution(**fields, _solved=solved, _description=description)


def renamed(scheme: Scheme, name_of: Callable[[Any], Hashable]) -> Scheme:
    """Return the same scheme with other names for its nodes."""
    forward = {name_of(node): channels for node, channels in scheme.forward.items()}
    return Scheme(name_of(scheme.source), forward)
