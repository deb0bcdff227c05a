"""The simulator's kernels, which run a broadcast in 64 trials to a machine word.

The planned frames spread first. Then the nodes that lack the broadcast ask their helpers, and the
planned frames spread on from each relay that this repairs.

Invariant: bit t of a node's row in `has` is set only once trial t has reached the node, and a relay
whose row has grown since it last sent is in the queue.
"""

from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Floats, Indices
from mrmc_plugin.model.table import MAX_ANNOUNCEMENTS, MAX_TRIES, SLOW_REQUESTS
from mrmc_plugin.solver.compiled import as_int, inlined, inner_kernel, subroutine
from mrmc_plugin.solver.lossy.loss_samples import (
    CONFIRMED,
    NO_TRIALS,
    NOT_DRAWN,
    LossSamples,
    Words,
    arrivals,
    by_chance,
    draw_row,
    row_drawn,
)
from mrmc_plugin.solver.lossy.model import Draft

REPAIR_COST, STEPS = range(2)  # the places in `State.tally`
HEAD, TAIL = range(2)  # and in `State.ends`
# A step is one word of a kept row. A link's overhead and a fresh draw take roughly this many.
STEPS_PER_LINK, STEPS_PER_DRAW = 8, 40


class Graph(NamedTuple):
    """The arrays of a network, in a form that kernels accept."""

    source: int
    radio_start: Indices
    frame_cost: Floats
    link_start: Indices
    radio: Indices
    sender: Indices
    hearer: Indices


class Requests(NamedTuple):
    """Whom each node asks, and how often. Without repair, no node has a turn."""

    nodes: Indices  # in the order in which they ask
    turn_start: Indices  # by node
    link: Indices  # by turn: that of the reply
    back: Indices  # by turn: that of the request
    cost: Floats  # by turn
    quick_limit: int  # of the requests that the deadline leaves time for
    slow_limit: int


class State(NamedTuple):
    """A broadcast in all trials, as far as it has got. Most arrays go by node."""

    has: Words
    lacked: Words  # when the node's turn to ask came
    asking: Words
    deaf: Floats  # the chance of hearing none of the plan's frames. It starts at 1
    is_relay: Flags
    is_queued: Flags
    has_sent: Flags  # to the other relays, and not yet to the remaining nodes
    senders: Indices  # a list of those
    queue: Indices  # a ring, of the relays that have something to pass on
    ends: Indices  # of the queue
    tally: Floats
    missed: Floats  # the share of the trials, at the end
    asked: Floats


@inlined
def _ones(word: np.uint64) -> int:
    """Count the set bits of a word: in pairs, then in nibbles, and then in all its bytes."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return as_int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@inlined
def _share_of(trials: Words) -> float:
    """Return the share of all trials that are set in a row."""
    count = 0
    for word in range(len(trials)):
        count += _ones(trials[word])
    return count / (64 * len(trials))


@inner_kernel
def simulate(
    graph: Graph, requests: Requests, samples: LossSamples, draft: Draft, state: State
) -> None:
    """Run a broadcast to its end, from a state in which only the source has it."""
    _queue_the_relays(graph, samples, draft, state)
    _spread(graph, samples, draft, state)
    for moment in range(1 + requests.slow_limit):
        for relays in (True, False):
            for node in requests.nodes:
                if state.is_relay[node] != relays:
                    continue
                turns = requests.turn_start[node + 1] - requests.turn_start[node]
                first, end = moment - 1, moment
                if moment == 0:
                    _notice_miss(samples, state, node, draft.may_ask[node] and turns > 0)
                    first, end = 0, min(turns, requests.quick_limit)
                for request in range(first, end):
                    if not _is_any_lacking(state.asking[node], state.has[node]):
                        break
                    _ask(graph, requests, samples, state, node, request, moment)
                    if state.ends[HEAD] < state.ends[TAIL]:  # the call is dear
                        _spread(graph, samples, draft, state)
    for node in range(len(state.has)):
        state.missed[node] = 1 - _share_of(state.has[node])
        state.asked[node] = _share_of(state.asking[node])


@subroutine
def _queue_the_relays(graph: Graph, samples: LossSamples, draft: Draft, state: State) -> None:
    """Queue the relays breadth first, and fill in `deaf`.

    A relay does not count on the frames of those that come after it, which may depend on it.
    """
    queue, deaf = state.queue, state.deaf
    queue[0], deaf[graph.source], place, count = graph.source, 0, 0, 1
    while place < count:
        node = queue[place]
        state.is_queued[node] = True
        place += 1
        for radio in range(graph.radio_start[node], graph.radio_start[node + 1]):
            for link in range(graph.link_start[radio], graph.link_start[radio + 1]):
                hearer = graph.hearer[link]
                if draft.copies[radio] and not state.is_queued[hearer]:
                    if deaf[hearer] == 1 and state.is_relay[hearer]:
                        queue[count] = hearer
                        count += 1
                    deaf[hearer] *= min(1 - samples.delivery[link], 1 - 1e-9)
    state.ends[TAIL] = count


@subroutine
def _spread(graph: Graph, samples: LossSamples, draft: Draft, state: State) -> None:
    """Send the planned frames of the relays in the queue, and of all that those reach.

    A relay may come up several times. The nodes that do not relay are served once, at the end.
    """
    count = 0
    while state.ends[HEAD] < state.ends[TAIL]:
        node = as_int(state.queue[state.ends[HEAD] % len(state.queue)])
        state.ends[HEAD] += 1
        state.is_queued[node] = False
        _send(graph, samples, draft, state, node, to_relays=True)
        if not state.has_sent[node]:
            state.has_sent[node], state.senders[count] = True, node
            count += 1
    for place in range(count):
        node = as_int(state.senders[place])
        state.has_sent[node] = False
        _send(graph, samples, draft, state, node, to_relays=False)


@inlined
def _send(
    graph: Graph, samples: LossSamples, draft: Draft, state: State, node: int, to_relays: bool
) -> None:
    """Send a node's planned frames to the hearers that relay, or else to those that do not."""
    steps = 0
    for radio in range(graph.radio_start[node], graph.radio_start[node + 1]):
        for copy in range(draft.copies[radio]):
            for link in range(graph.link_start[radio], graph.link_start[radio + 1]):
                hearer = as_int(graph.hearer[link])
                if state.is_relay[hearer] == to_relays:
                    is_confirmed = copy == 0 and draft.confirmed[hearer] == link
                    occasion = as_int(CONFIRMED if is_confirmed else copy)
                    if _pass_on(samples, as_int(link), occasion, state, node, hearer):
                        _queue(state, hearer)
                    steps += state.has.shape[1]
                steps += STEPS_PER_LINK
    state.tally[STEPS] += steps


@inlined
def _pass_on(
    samples: LossSamples, link: int, occasion: int, state: State, sender: int, hearer: int
) -> bool:
    """Send a planned frame over a link, and return whether it was news in any trial."""
    theirs, ours, news = state.has[sender], state.has[hearer], NO_TRIALS
    row = row_drawn(samples, link, occasion)
    if row == NOT_DRAWN:
        if not _is_any_lacking(theirs, ours):
            return False
        row = draw_row(samples, link, occasion)
        state.tally[STEPS] += STEPS_PER_DRAW * len(ours)
    arrived = samples.rows[row]
    for word in range(len(ours)):
        fresh = theirs[word] & arrived[word] & ~ours[word]
        ours[word] |= fresh
        news |= fresh
    return bool(news)


@inlined
def _is_any_lacking(trials: Words, has: Words) -> bool:
    """Return whether a node that `has` the broadcast in some trials lacks it in any of `trials`."""
    lacking = NO_TRIALS
    for word in range(len(has)):
        lacking |= trials[word] & ~has[word]
    return bool(lacking)


@inlined
def _queue(state: State, node: int) -> None:
    """Queue a node whose row may have grown, if it relays."""
    if state.is_relay[node] and not state.is_queued[node]:
        state.is_queued[node] = True
        state.queue[state.ends[TAIL] % len(state.queue)] = node
        state.ends[TAIL] += 1


@inlined
def _notice_miss(samples: LossSamples, state: State, node: int, can_ask: bool) -> None:
    """Record where a node lacks the broadcast, and where it learns of that and so starts to ask.

    It learns from the later frames and the announcements of the plan's relays.
    """
    lacked, asking = state.lacked[node], state.asking[node]
    for word in range(len(lacked)):
        lacked[word] = ~state.has[node, word]
    aware = 1 - state.deaf[node] ** MAX_ANNOUNCEMENTS
    for word in range(len(lacked) * can_ask):
        asking[word] = by_chance(aware, samples.seed, ~as_int(node), as_int(-1), word, lacked[word])


@inlined
def _ask(
    graph: Graph,
    requests: Requests,
    samples: LossSamples,
    state: State,
    node: int,
    request: int,
    moment: int,
) -> None:
    """Send a node's request, and any reply, in the trials in which it is still asking."""
    has, first = state.has, requests.turn_start[node]
    turn = first + request % (requests.turn_start[node + 1] - first)
    helper, radio = graph.sender[requests.link[turn]], graph.radio[requests.link[turn]]
    occasion = CONFIRMED + 1 + (node * MAX_TRIES + request) * (1 + SLOW_REQUESTS) + moment
    back, asked, answered = as_int(requests.back[turn]), 0, 0
    for word in range(has.shape[1]):
        asks = state.asking[node, word] & ~has[node, word]
        replies = arrivals(samples, back, occasion, moment, word, asks & has[helper, word])
        asked += _ones(asks)
        answered += _ones(replies)
        if not replies:
            continue
        for link in range(graph.link_start[radio], graph.link_start[radio + 1]):
            hearer = as_int(graph.hearer[link])
            in_need = replies & ~has[hearer, word]
            if in_need:
                fresh = arrivals(samples, as_int(link), occasion, moment, word, in_need)
                has[hearer, word] |= fresh
                state.tally[STEPS] += STEPS_PER_DRAW
                _queue(state, hearer)
    state.tally[REPAIR_COST] += asked * requests.cost[turn] + answered * graph.frame_cost[radio]


@inner_kernel
def find_readiness(graph: Graph, lacked: Words, picked: Indices, readiness: Floats) -> None:
    """Fill in, by link, how often the sender had the broadcast when the hearer lacked it.

    `picked` is room, by node, for the few words of trials that this is judged on.
    """
    for node in range(len(lacked)):
        count = 0
        for word in range(lacked.shape[1]):
            if lacked[node, word] and count < picked.shape[1] - 1:
                picked[node, count] = word
                count += 1
        picked[node, -1] = count
    for link in range(len(readiness)):
        sender, hearer = graph.sender[link], graph.hearer[link]
        lacking, ready = 0, 0
        for place in range(picked[hearer, -1]):
            word = picked[hearer, place]
            lacking += _ones(lacked[hearer, word])
            ready += _ones(lacked[hearer, word] & ~lacked[sender, word])
        readiness[link] = ready / max(lacking, 1)
