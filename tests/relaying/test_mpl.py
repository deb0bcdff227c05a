"""MPL against RFC 7731 and its timers against RFC 6206. Each test's name has its section."""

import heapq
import itertools
import random
from types import SimpleNamespace

import networkx as nx
import pytest

import mrmc
from mrmc_plugin.hosting.interface import Data, Heard
from mrmc_plugin.hosting.parameters import rungs_of
from mrmc_plugin.relaying.mpl import M_CLEAR, M_SET, Mpl
from mrmc_plugin.relaying.mpl_control import SeedInfo, pack_control, read_control
from mrmc_plugin.relaying.trickle import Trickle, TrickleParameters

SEED, OTHER_SEED = 5, 6
PLAIN = {  # the RFC's own defaults, with intervals of 1 s
    "proactive_forwarding": True,
    "data_message_imin_s": 1,
    "data_message_timer_expirations": 3,
    "control_message_imin_s": 1,
    "control_message_k": 1,
    "control_message_timer_expirations": 10,
}


class ScriptedNode:
    """Keeps a clock and notes what is sent. Trickle's t always falls at 3/4 of its interval."""

    names = tuple(map(str, range(1000)))

    def __init__(self, channels=(1,)):
        self.channels = channels
        self.now_s = 0.0
        self.random = SimpleNamespace(random=lambda: 0.5)
        self.relayed, self.sent, self.agenda = [], [], []
        self._order = itertools.count()

    def after(self, delay_s, function):
        calls = [function]
        heapq.heappush(self.agenda, (self.now_s + delay_s, next(self._order), calls))
        return SimpleNamespace(cancel=calls.clear)

    def relay(self, data, channel, header=b""):
        frame = SimpleNamespace(time_s=self.now_s, channel=channel, header=header, data=data)
        self.relayed.append(frame)

    def send(self, channel, payload):
        self.sent.append(SimpleNamespace(time_s=self.now_s, channel=channel, payload=payload))

    def run_until(self, time_s):
        while self.agenda and self.agenda[0][0] <= time_s:
            self.now_s, _, calls = heapq.heappop(self.agenda)
            for function in calls:
                function()
        self.now_s = time_s


class Forwarder(ScriptedNode):
    """A node that runs MPL, and hears what a test tells it to."""

    def __init__(self, channels=(1,), **parameters):
        super().__init__(channels)
        self.mpl = Mpl(**PLAIN | parameters)
        self.mpl.node = self
        self.mpl.start()

    def hear(self, *sequences, at_s=None, seed=SEED, channel=1, header=M_SET):
        self.run_until(at_s or self.now_s)
        for sequence in sequences:
            data = Data(str(seed), sequence, b"payload", header, None)
            self.mpl.on_data(data, Heard("1", 1, channel, None))

    def hear_control(self, infos, *, at_s, channel=1):
        self.run_until(at_s)
        for payload in pack_control(infos):
            self.mpl.on_message(payload, Heard("1", 1, channel, None))

    def data_times(self, sequence=0, *, channel=1, until_s=100):
        self.run_until(until_s)
        frames = (one for one in self.relayed if one.channel == channel)
        return [one.time_s for one in frames if one.data.sequence == sequence]

    def control_times(self, until_s, *, channel=1):
        self.run_until(until_s)
        return [one.time_s for one in self.sent if one.channel == channel]

    def next_infos(self):
        """Return what the node says in the control message that follows a reset."""
        self.run_until(self.now_s + 1)
        return read_control(self.sent[-1].payload).infos


def has(*sequences, start=0):
    window = range(start, max(sequences, default=start - 1) + 1)
    return SeedInfo(window, frozenset(window).difference(sequences))


def trickle(imin_s=1, imax_s=4, k=1, expirations=5):
    node, times_s = ScriptedNode(), []
    parameters = TrickleParameters(imin_s, imax_s, k, expirations)
    timer = Trickle(node, parameters, lambda: times_s.append(node.now_s))
    timer.reset()
    return node, timer, times_s


# RFC 6206, section 4.2


def test_6206_rule_1_the_first_interval_is_imin():
    node, _, times_s = trickle(imin_s=2)
    node.run_until(2)
    assert times_s == [1.5]


def test_6206_rule_2_t_is_anywhere_in_the_second_half():
    node, _, times_s = trickle(imax_s=1, expirations=500)
    node.random = random.Random(1)
    node.run_until(500)
    shares = [time_s - place for place, time_s in enumerate(times_s)]
    assert 0.5 <= min(shares) < 0.51
    assert 0.99 < max(shares) < 1


def test_6206_rule_2_each_interval_counts_afresh():
    node, timer, times_s = trickle()
    timer.hear_consistent()
    node.run_until(3)
    assert times_s == [2.5]


@pytest.mark.parametrize(("k", "heard"), [*itertools.product([1, 3], range(5))])
def test_6206_rules_3_and_4_it_transmits_only_if_it_heard_fewer_than_k(k, heard):
    node, timer, times_s = trickle(k=k)
    for _ in range(heard):
        timer.hear_consistent()
    node.run_until(1)
    assert len(times_s) == (heard < k)


def test_6206_rule_5_the_interval_doubles_up_to_imax():
    node, _, times_s = trickle()
    node.run_until(15)
    assert times_s == [0.75, 1 + 1.5, 3 + 3, 7 + 3, 11 + 3]


def test_6206_rule_6_an_inconsistency_resets_a_long_interval():
    node, timer, times_s = trickle()
    node.run_until(4)
    timer.hear_inconsistent()
    node.run_until(7)
    assert times_s == [0.75, 2.5, 4.75, 6.5]


def test_6206_rule_6_an_inconsistency_does_nothing_at_imin():
    node, timer, times_s = trickle(expirations=1)
    for time_s in (0.5, 0.9):
        node.run_until(time_s)
        timer.hear_inconsistent()
    node.run_until(9)
    assert times_s == [0.75]


def test_6206_rule_6_frequent_events_do_not_silence_a_timer():
    node, timer, times_s = trickle(expirations=1)
    for step in range(1, 16):
        node.run_until(step / 8)
        timer.reset()
    node.run_until(2)
    assert times_s == [0.75, 1.5]


# RFC 7731


def test_5_4_the_defaults_that_are_not_tuned_are_the_rfcs():
    assert Mpl.seed_set_entry_lifetime_s == 30 * 60
    assert Mpl.control_message_imax_s == 5 * 60
    assert Mpl.data_message_k == 1


def test_5_4_the_data_imax_follows_imin():
    node = Forwarder(data_message_imin_s=2)
    node.hear(0)
    assert node.data_times() == [1.5, 3.5, 5.5]


def test_5_4_each_interface_has_its_own_timers():
    node = Forwarder(channels=(1, 2))
    node.hear(0, 0, channel=1)
    node.hear_control({SEED: has(0)}, at_s=0.5, channel=2)
    assert node.control_times(1, channel=1) == [0.75]
    assert node.control_times(1, channel=2) == []
    assert [one.channel for one in node.relayed] == [2]


def test_6_3_a_seed_info_is_read_as_it_was_written():
    infos = {0: has(), 3: has(200, 202, 320, start=199), 900: has(*range(8))}
    (payload,) = pack_control(infos)
    assert read_control(payload).infos == infos
    assert list(infos[3].buffered(201)) == [202, 320]


def test_7_3_a_message_below_min_sequence_is_ignored():
    node = Forwarder(buffered_messages=4)
    node.hear(10, 6, 7)
    assert node.next_infos() == {SEED: has(7, 10, start=7)}
    assert node.data_times(6) == []


def test_7_3_a_seed_is_kept_for_its_lifetime():
    node = Forwarder()
    node.hear(0)
    node.hear(0, seed=OTHER_SEED, at_s=1799)
    assert node.next_infos()[SEED] == has(start=1)


def test_7_4_a_rise_of_min_sequence_deletes_the_messages_below_it():
    node = Forwarder(buffered_messages=2)
    node.hear(0, 1, 2)
    assert node.next_infos() == {SEED: has(1, 2, start=1)}
    assert node.data_times(0) == []


def test_8_order_holds_past_eight_bits():
    node = Forwarder()
    node.hear(255, 256, 0)
    assert node.next_infos() == {SEED: has(255, 256, start=129)}


def test_9_1_a_seed_forwards_its_own_message_on_each_interface():
    node = Forwarder(channels=(1, 2))
    node.mpl.on_data(Data("0", 0, b"payload", b"", None), None)
    assert node.data_times(channel=1) == node.data_times(channel=2) == [0.75, 1.75, 2.75]


def test_9_2_each_message_has_its_own_timer():
    node = Forwarder()
    node.hear(0)
    node.hear(1, at_s=0.5)
    assert (node.data_times(0)[0], node.data_times(1)[0]) == (0.75, 1.25)


def test_9_2_only_the_same_seed_and_sequence_are_consistent():
    node = Forwarder()
    node.hear(0, 1, 1)
    node.hear(0, 0, seed=OTHER_SEED)
    node.run_until(1)
    assert [(one.data.source, one.data.sequence) for one in node.relayed] == [(str(SEED), 0)]


@pytest.mark.parametrize(
    ("sequence", "header", "seed", "resets"),
    [(3, M_SET, SEED, 1), (3, M_CLEAR, SEED, 0), (5, M_SET, SEED, 0), (3, M_SET, OTHER_SEED, 0)],
)
def test_9_2_a_lower_sequence_with_the_m_flag_is_inconsistent(sequence, header, seed, resets):
    node = Forwarder(data_message_imax_s=8)
    node.hear(4)
    node.hear(sequence, header=header, seed=seed, at_s=4)
    assert node.data_times(4)[2] == (4.75 if resets else 6)


@pytest.mark.parametrize("expirations", [0, 1, 3])
def test_9_2_a_data_timer_stops_after_its_expirations(expirations):
    node = Forwarder(data_message_timer_expirations=expirations)
    node.hear(0)
    assert len(node.data_times()) == expirations


@pytest.mark.parametrize(("expirations", "kept"), [(3, has(1, start=1)), (30, has(0, 1))])
def test_9_2_an_old_message_is_deleted_once_it_has_no_timer(expirations, kept):
    node = Forwarder(data_message_timer_expirations=expirations)
    node.hear(0)
    node.hear(1, at_s=11)
    assert node.next_infos() == {SEED: kept}


def test_9_2_min_sequence_stays_once_nothing_is_buffered():
    node = Forwarder()
    node.hear(0)
    for sequence in (1, 2, 3):
        node.hear(sequence, seed=OTHER_SEED, at_s=20 * sequence)
        assert node.next_infos()[SEED] == has(start=1)


def test_9_2_the_m_flag_marks_the_largest_sequence_at_the_time_of_sending():
    node = Forwarder(data_message_timer_expirations=2)
    node.hear(0, header=M_CLEAR)
    node.hear(1, at_s=1)
    node.run_until(2)
    flags = [(one.data.sequence, one.header) for one in node.relayed]
    assert flags == [(0, M_SET), (0, M_CLEAR), (1, M_SET)]


def test_9_3_a_message_that_is_buffered_is_discarded():
    node = Forwarder(control_message_timer_expirations=1)
    node.hear(0)
    node.hear(0, at_s=5)
    assert node.data_times() == [0.75, 1.75, 2.75]
    assert node.control_times(100) == [0.75]


def test_9_3_a_new_seed_gets_an_entry_that_admits_earlier_messages():
    node = Forwarder()
    node.hear(2, 0)
    assert node.next_infos() == {SEED: has(0, 2)}


def test_9_3_an_expired_seed_is_deleted():
    node = Forwarder()
    node.hear(0)
    node.hear(0, seed=OTHER_SEED, at_s=1801)
    assert node.next_infos() == {OTHER_SEED: has(0)}


@pytest.mark.parametrize(("sequence", "is_kept"), [(1, True), (0, False)])
def test_9_3_only_an_accepted_message_renews_its_seeds_lifetime(sequence, is_kept):
    node = Forwarder()
    node.hear(0)
    node.hear(sequence, at_s=1000)
    node.hear(0, seed=OTHER_SEED, at_s=2000)
    assert (SEED in node.next_infos()) == is_kept


@pytest.mark.parametrize("is_proactive", [True, False])
def test_9_3_only_proactive_forwarding_starts_a_data_timer(is_proactive):
    node = Forwarder(proactive_forwarding=is_proactive)
    node.hear(0)
    assert bool(node.data_times()) == is_proactive


def test_9_3_a_new_message_starts_the_control_timer():
    node = Forwarder()
    node.hear(0, at_s=50)
    assert node.control_times(53) == [50.75, 52.5]


def test_9_3_a_new_message_resets_the_control_timer():
    node = Forwarder()
    node.hear(0)
    node.hear(1, at_s=4)
    assert node.control_times(7) == [0.75, 2.5, 4.75, 6.5]


def test_9_3_what_was_consistent_before_a_new_message_does_not_suppress_the_news():
    node = Forwarder()
    node.hear(0)
    node.hear_control({SEED: has(0)}, at_s=0.25)
    node.hear(1, at_s=0.5)
    assert node.control_times(1) == [0.75]


def test_10_1_a_control_message_describes_each_seed():
    node = Forwarder()
    node.hear(0, 1, 3)
    node.hear(2, seed=OTHER_SEED)
    assert node.next_infos() == {SEED: has(0, 1, 3), OTHER_SEED: has(2)}


def test_10_1_a_large_seed_set_takes_several_frames_that_are_each_consistent():
    node, neighbour = (Forwarder(proactive_forwarding=False) for _ in range(2))
    for one, seed in itertools.product((node, neighbour), range(600)):
        one.hear(0, seed=seed)
    node.run_until(1)
    assert len(node.sent) > 1
    assert max(len(one.payload) for one in node.sent) < 1010
    assert [seed for one in node.sent for seed in read_control(one.payload).infos] == [*range(600)]
    for one in node.sent:
        neighbour.mpl.on_message(one.payload, Heard("1", 1, 1, None))
    neighbour.run_until(1)
    assert neighbour.sent == neighbour.relayed == []


def test_10_2_one_control_timer_serves_all_seeds():
    node = Forwarder()
    node.hear(0)
    node.hear(0, seed=OTHER_SEED, at_s=0.25)
    assert node.control_times(3) == [0.75, 2.5]


def test_10_2_with_no_expirations_no_control_message_is_sent():
    node = Forwarder(control_message_timer_expirations=0)
    node.hear(0)
    node.hear_control({SEED: has(1)}, at_s=5)
    assert node.control_times(100) == []


@pytest.mark.parametrize("theirs", [has(3, 4, start=3), has(4, start=4), has(1, 3, 4)])
def test_10_2_a_message_is_consistent_if_neither_side_has_an_offer(theirs):
    node = Forwarder(buffered_messages=2)
    node.hear(3, 4)
    node.hear_control({SEED: theirs}, at_s=4)
    assert node.control_times(7) == [0.75, 2.5]


def test_10_2_the_control_timer_stops_after_its_expirations():
    node = Forwarder()
    node.hear(0)
    assert len(node.control_times(10_000)) == 10
    assert not node.agenda


@pytest.mark.parametrize(
    "infos",
    [
        pytest.param({SEED: has(1), OTHER_SEED: has()}, id="an unknown seed"),
        pytest.param({SEED: has(1, 2)}, id="a later message"),
        pytest.param({SEED: has(0, 1)}, id="the message at MinSequence"),
    ],
)
@pytest.mark.parametrize("expirations", [1, 10], ids=["stopped", "running"])
def test_10_3_a_node_that_lacks_something_resets_its_control_timer(infos, expirations):
    node = Forwarder(proactive_forwarding=False, control_message_timer_expirations=expirations)
    node.hear(1)
    node.hear_control(infos, at_s=4)
    assert node.control_times(5)[-1] == 4.75
    assert node.relayed == []


@pytest.mark.parametrize(
    ("infos", "offered"),
    [
        pytest.param({}, [0, 1, 2], id="no such seed"),
        pytest.param({SEED: has(0, 2)}, [1], id="a gap"),
        pytest.param({SEED: has(0)}, [1, 2], id="past the bitmap"),
        pytest.param({SEED: has(2, start=1)}, [1], id="at min-seqno and not below"),
    ],
)
def test_10_3_what_a_neighbour_lacks_is_sent_on_its_interface(infos, offered):
    node = Forwarder(channels=(1, 2), proactive_forwarding=False)
    node.hear(0, 1, 2)
    node.hear_control(infos, at_s=4, channel=2)
    assert node.control_times(5, channel=2)[-1] == 4.75
    assert [(one.channel, one.data.sequence) for one in node.relayed] == [(2, n) for n in offered]


@pytest.mark.parametrize(("at_s", "count"), [(1.5, 1 + 3), (2.875, 3 + 3), (5, 3 + 3)])
def test_10_3_an_offer_sets_e_to_0(at_s, count):
    node = Forwarder()
    node.hear(0)
    node.hear_control({}, at_s=at_s)
    assert len(node.data_times()) == count


# Beyond the RFCs


def test_a_strangers_bytes_never_raise():
    rng, node = random.Random(1), Forwarder()
    (endless,) = pack_control({SEED: SeedInfo(range(2**32 - 1), frozenset([2**32 - 2]))})
    noise = [bytes(rng.choices([0, 1, 2, SEED, 127, 255], k=size % 14)) for size in range(3000)]
    for payload in [endless, *noise]:
        node.hear(rng.choice([0, 1, 2**32 - 1]), header=payload)
        node.mpl.on_message(payload, Heard("1", 1, 1, None))
    assert {read_control(one) is None for one in noise} == {True, False}
    node.hear(2**32 - 2)
    assert list(node.next_infos()) == [SEED]


def test_a_long_fast_stream_leaves_a_bounded_buffer_and_few_timers():
    node = Forwarder(buffered_messages=16)
    node.hear(*range(1000))
    assert sum(bool(calls) for *_, calls in node.agenda) == 16 + 1
    assert node.next_infos() == {SEED: has(*range(984, 1000), start=984)}


@pytest.mark.parametrize(
    "wrong",
    [
        {"data_message_imin_s": 0},
        {"data_message_k": 0},
        {"control_message_imax_s": 0.5},
        {"control_message_timer_expirations": -1},
        {"buffered_messages": 0},
    ],
)
def test_senseless_parameters_are_refused(wrong):
    with pytest.raises(ValueError, match="must"):
        Forwarder(**wrong)


@pytest.mark.parametrize("seed", range(5))
def test_one_broadcast_reaches_the_end_of_a_row(seed):
    forward = mrmc.solve(nx.path_graph(8), algorithm="mpl", seed=seed).scheme.forward
    assert forward == {node: [1] for node in range(7)}


def test_it_covers_99_percent_under_fading():
    result = mrmc.run(
        network={"nodes": 20},
        radio={"propagation": "nakagami"},
        algorithms=["mpl"],
        parameters={"mpl": rungs_of(Mpl, {})[0]},  # its own, which spares the other rungs
        broadcasts=20,
        seed=101,
        simulator={"jobs": 1},
    )["mpl"]
    assert result.coverage >= 0.99
    assert result.control_frames > 0
