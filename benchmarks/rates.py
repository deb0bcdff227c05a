"""A rate for each radio against the best single rate, in ns-3, and the time that choosing takes.

python -m benchmarks.rates {dense,sparse,fading} [SEED ...]
python -m benchmarks.rates speed
"""

import sys
from statistics import geometric_mean, median

import numpy as np

from benchmarks.tables import heading, row
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.figures import Figures
from mrmc_controller.running import run_experiment
from mrmc_plugin import solve
from mrmc_plugin.algorithms import DEFAULT_ALGORITHM
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.rates.solve import solve_with_rates

RATES_MBPS = [6, 12, 18, 24, 36, 48, 54]
# ns-3 decodes every rate up to 24 Mb/s as far as it detects a preamble, so no slower one is chosen.
USEFUL_RATES_MBPS = [24, 36, 48, 54]
REACH_M = 50
SEEDS = range(101, 111)
CASES = {  # the propagation, and the side of the square that holds 60 nodes
    "dense": ("log-distance", 100),
    "sparse": ("log-distance", 200),
    "fading": ("nakagami", 100),
}


def measure(case: str, seeds: list[int]) -> None:
    """Print what `auto` spends at a rate for each radio, and at its best single rate."""
    propagation, side_m = CASES[case]
    heading(case, "seed", "a rate for each radio", "best single rate", "there", "ratio", "verdict")
    ratios = []
    for seed in seeds:
        keys = {
            "seed": seed,
            "algorithms": ["auto"],
            "network": {"side": side_m, "radius": REACH_M},
            "radio": {"propagation": propagation},
            "plan": {"rates_mbps": USEFUL_RATES_MBPS},
        }
        [auto] = run_experiment(Experiment.parse(keys, case)).results
        gain = auto.rate_gain
        assert gain
        single = next(one for one in auto.by_rate if one.rate_mbps == gain.best_single_mbps)
        ratios.append(auto.tx_energy_j / single.tx_energy_j)
        best = f"{single.rate_mbps:g} Mb/s"
        row(seed, _cell(auto), best, _cell(single), f"{ratios[-1]:.3f}", gain.verdict)
    row("geometric mean", "", "", "", f"{geometric_mean(ratios):.3f}", "")


def speed() -> None:
    """Print the time of `mrmc solve --rates`, against the time for relays alone."""
    columns = "median", "longest", "at one rate", "proved", "most above the bound"
    heading("60 nodes and seven rates", "side", *columns)
    for side_m in (100, 200):
        joint, single = [], []
        for seed in SEEDS:
            rated = RatedNetwork.from_description(_with_signals(side_m, seed), RATES_MBPS)
            single.append(solve(rated.at(rated.all_at(0)), "0").solve_seconds)
            joint.append(solve_with_rates(DEFAULT_ALGORITHM, rated, "0", Options())[0])
        times_s = [one.solve_seconds for one in joint]
        gap = max(one.cost / (one.lower_bound or one.cost) - 1 for one in joint)
        row(
            f"{side_m} m",
            *(f"{one:.2f} s" for one in (median(times_s), max(times_s), median(single))),
            f"{sum(one.optimal for one in joint)} of {len(joint)}",
            f"{gap:.0%}",
        )


def _with_signals(side_m: float, seed: int) -> NetworkDescription:
    """Return a random network whose links have the signals of ns-3's default path loss."""
    drawn = RandomNetwork(radius=REACH_M, side=side_m).draw(seed)
    places = {node.id: np.array(node.position) for node in drawn.nodes}
    links = LinkList.of(
        (u, v, channel, 1.0, None, -30.7 - 30 * np.log10(max(1, np.hypot(*places[u] - places[v]))))
        for u, v, channel, _ in Network.from_description(drawn).listed_links()
    )
    return drawn.model_copy(update={"links": links})


def _cell(figures: Figures) -> str:
    return f"{figures.coverage:.2%}, {1000 * figures.tx_energy_j:.2f} mJ"


if __name__ == "__main__":
    part, *given = sys.argv[1:]
    speed() if part == "speed" else measure(part, [*map(int, given)] or [*SEEDS])
