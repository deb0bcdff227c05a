"""The items that a draft can gain or lose, and a first guess at which ones are worth a trial."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices
from mrmc_plugin.solver.lossy.model import MAX_COPIES, UNCONFIRMED, Draft, LossModel
from mrmc_plugin.solver.lossy.simulator import Outlook, Simulator

# These two were chosen on seeds 1 to 8 of benchmarks/lossy.py.
SHORTLIST = 2  # of each kind of item. A longer one finds better moves, and leaves time for fewer
BLUR = 0.15  # the standard deviation of a guess's logarithm
RELAY_WEIGHT = 4  # a relay that is missed takes others with it
# A large scheme grows by several frames at once. That overshoots a little, and is far quicker.
FRAMES_PER_BATCHED_FRAME = 100


@dataclass(slots=True, frozen=True)
class Frame:
    """One copy that a radio sends for every broadcast."""

    radio: int

    def changed(self, model: LossModel, draft: Draft, by: int) -> Draft:
        copies, confirmed, may_ask = draft.copies.copy(), draft.confirmed, draft.may_ask.copy()
        copies[self.radio] = max(0, copies[self.radio] + by)
        may_ask[model.network.radios.node[self.radio]] |= by > 0
        if not copies[self.radio]:
            links = model.network.links.of(self.radio)
            is_own = (links.start <= confirmed) & (confirmed < links.stop)
            confirmed = np.where(is_own, UNCONFIRMED, confirmed)
        return Draft(copies, confirmed, may_ask)


@dataclass(slots=True, frozen=True)
class Hop:
    """The confirming of a link, which replaces that of any other to the same node."""

    link: int

    def changed(self, model: LossModel, draft: Draft, by: int) -> Draft:
        confirmed = draft.confirmed.copy()
        confirmed[model.network.links.hearer[self.link]] = self.link if by > 0 else UNCONFIRMED
        return draft._replace(confirmed=confirmed)


@dataclass(slots=True, frozen=True)
class Asker:
    """A node's leave to ask for what it has missed."""

    node: int

    def changed(self, model: LossModel, draft: Draft, by: int) -> Draft:
        may_ask = draft.may_ask.copy()
        may_ask[self.node] = by > 0
        return draft._replace(may_ask=may_ask)


Item = Frame | Hop | Asker


def costly_items(model: LossModel, draft: Draft, askers: Flags) -> list[Item]:
    """Return a draft's frames that are not free, its hops, and the flagged askers."""
    radios = np.flatnonzero(draft.copies * model.network.radios.cost).tolist()
    nodes = np.flatnonzero(askers).tolist()
    return [*map(Frame, radios), *map(Hop, draft.confirmed_links), *map(Asker, nodes)]


def promising_drafts(
    simulator: Simulator,
    outlook: Outlook,
    miss_price: float,
    rng: np.random.Generator | None = None,
    removed: Item | None = None,
    orphans: Flags | None = None,
) -> list[Draft]:
    """Return the draft with each of the few items that would serve the neediest nodes for least.

    The item just `removed` does not come back. If it was a frame that took the hops of some
    `orphans` with it, they all get new parents at once. With `rng`, the guesses are blurred, so
    that the same draft does not always get the same list.
    """
    model, draft, links = simulator.model, outlook.draft, simulator.model.network.links
    gains = _gains_by_link(simulator, outlook, miss_price)
    if rng:
        gains *= rng.lognormal(0, BLUR, len(draft.copies))[model.radio]

    def drafts_with(kind: Callable[[int], Item], worth: Floats) -> list[Draft]:
        items = [item for item in map(kind, _ranked(worth, SHORTLIST + 1)) if item != removed]
        return [item.changed(model, draft, 1) for item in items[:SHORTLIST]]

    drafts = drafts_with(Frame, _worth_by_radio(model, draft, gains))
    is_sent = draft.copies[model.radio] > 0
    if hops := model.hops:
        gains[draft.confirmed_links] = 0
        # The cost of a hop grows quickly as its round trip weakens.
        worth = gains * hops.is_useful * hops.round_trip**4
        if orphans is not None and orphans.any():
            offers = indices(_ranked(worth * orphans[links.hearer]))
            return [_with_hops(model, one, offers) for one in (draft, *drafts)]
        drafts += drafts_with(Hop, worth * is_sent)
    if not draft.may_ask.all():
        need = np.bincount(links.hearer, gains * is_sent * links.delivery, len(draft.may_ask))
        drafts += drafts_with(Asker, np.where(draft.may_ask, 0.0, need))
    return drafts


def with_a_batch(simulator: Simulator, outlook: Outlook, miss_price: float) -> Draft | None:
    """Return a large draft with several promising frames that share no hearer, or else None."""
    model, draft = simulator.model, outlook.draft
    wanted = draft.copies.sum() // FRAMES_PER_BATCHED_FRAME
    if wanted < 2:
        return None
    links, served = model.network.links, np.zeros(len(draft.may_ask), dtype=bool)
    gains = _gains_by_link(simulator, outlook, miss_price)
    for radio in _ranked(_worth_by_radio(model, draft, gains)):
        hearers = links.hearer[links.of(radio)]
        if not served[hearers].any():
            served[hearers] = True
            draft = Frame(radio).changed(model, draft, 1)
            if not (wanted := wanted - 1):
                break
    return draft


def _with_hops(model: LossModel, draft: Draft, offers: Indices) -> Draft:
    """Return the draft that confirms, for each hearer, the first of these links that is sent."""
    sent = offers[draft.copies[model.radio[offers]] > 0]
    children, first = np.unique(model.network.links.hearer[sent], return_index=True)
    confirmed = draft.confirmed.copy()
    confirmed[children] = sent[first]
    return draft._replace(confirmed=confirmed)


def _gains_by_link(simulator: Simulator, outlook: Outlook, miss_price: float) -> Floats:
    """Estimate the frames that each link would save if it always delivered."""
    network = simulator.model.network
    need = miss_price * outlook.missed_by_node
    need[network.radios.node[outlook.draft.copies > 0]] *= RELAY_WEIGHT
    return (need + outlook.asked_by_node)[network.links.hearer] * simulator.readiness(outlook)


def _worth_by_radio(model: LossModel, draft: Draft, gains: Floats) -> Floats:
    """Estimate what each radio's next copy would gain for each unit of its cost."""
    network, copies = model.network, draft.copies
    gain = np.bincount(model.radio, gains * network.links.delivery, len(copies))
    novelty = np.where(copies, 1 - model.persistence, 1) * (copies < MAX_COPIES)
    worth: Floats = gain * novelty / network.radios.cost.clip(1e-9 * model.frame_cost)
    return worth


def _ranked(worth: Floats, most: int | None = None) -> list[int]:
    """Return the places at which `worth` is positive, the greatest first."""
    places = np.flatnonzero(worth > 0)
    ranked: list[int] = places[np.argsort(-worth[places], kind="stable")[:most]].tolist()
    return ranked
