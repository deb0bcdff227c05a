"""A relay rule of your own, beside auto and mcsp in ns-3."""

from collections.abc import Sequence

from mrmc import Copy, Neighbourhood, run

ENOUGH_COPIES = 2


def counter_based(view: Neighbourhood, heard: Sequence[Copy]) -> list[int]:
    """Relay on each channel on which few copies came during the back-off."""
    channels = [copy.channel for copy in heard]
    return [on for on in view.channels(view.node) if channels.count(on) < ENOUGH_COPIES]


measured = run(rules={"counter": counter_based}, algorithms=["auto", "mcsp", "counter"])
for result in measured.results:
    print(f"{result.algorithm}: {result.coverage:.1%} for {result.tx_energy_j * 1000:.1f} mJ")
for comparison in measured.comparisons:
    print(f"auto saves {comparison.saving_with_control:.0%} against {comparison.baseline}")
