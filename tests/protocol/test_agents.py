"""The controller's socket against real peers, some of which fail on purpose."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.reports import RADIO

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.observer.survey import LinkEstimator
from mrmc_plugin import InputError, RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.codec import ProtocolError, decode, encode
from mrmc_plugin.protocol.connection import Connection


@pytest.fixture
def agents():
    with closing(AgentPool(silence_limit_s=2)) as agents:
        yield agents


@pytest.fixture
def add_agent(agents):
    def serve(name, nodes, answer):
        with closing(Connection(agents.address)) as connection:
            connection.join(messages.Hello(agent=name, nodes=nodes, platform="test"))
            connection.serve(answer)

    def add(name, nodes, answer):
        pool.submit(serve, name, nodes, answer)
        agents.await_agent(name)

    with ThreadPoolExecutor() as pool:
        yield add
        agents.dismiss()


def pair_survey():
    def node(name, other):
        radio = RADIO | {"longest_access_s": 0.0002, "full_sent": 4, "heard": {other: (0, 4)}}
        return messages.NodeReport(id=name, radios=[radio])

    links = LinkEstimator()
    links.absorb(0, [node("a", "b"), node("b", "a")])
    return links.survey()


def say_done(_request):
    return messages.Done(now_s=0)


def test_a_node_that_restarts_while_others_probe_is_unknown_and_not_out_of_range():
    def agent(node):
        def answer(request):
            if not isinstance(request, messages.ReadTopology):
                return messages.Done(now_s=0)
            [radio] = next(one for one in pair_survey().nodes if one.id == node).radios
            radio = radio.model_copy(update={"was_interrupted": node == "b"})
            return messages.Topology(nodes=[messages.NodeReport(id=node, radios=[radio])])

        with closing(Connection(real.address)) as connection:
            connection.join(messages.Hello(agent=node, nodes=[node], platform="test"))
            connection.serve(answer)

    with ThreadPoolExecutor() as pool, closing(AgentPool(2, forgiving=True)) as real:
        pool.map(agent, "ab")
        real.listen(10, until=lambda: len(real.hellos) == 2)
        survey = LinkMonitor().take(real, probes=1)
        real.dismiss()
    assert survey.down == {"b"}


def test_a_refusal_carries_its_reason(agents, add_agent):
    def refuse(_request):
        raise InputError("no such radio")

    add_agent("picky", ["a"], refuse)
    with pytest.raises(RunError, match="picky refused a request: no such radio"):
        agents.ask_all(messages.ReadTopology(), messages.Topology)


def test_a_reply_of_the_wrong_kind_is_an_error(agents, add_agent):
    add_agent("muddled", ["a"], say_done)
    with pytest.raises(RunError, match="muddled sent Done for Topology"):
        agents.ask_all(messages.ReadTopology(), messages.Topology)


def test_waiting_for_an_agent_that_never_comes_ends(agents):
    with pytest.raises(RunError, match="nobody has stalled: no word from it in 2 s"):
        agents.await_agent("nobody")


def test_a_node_can_have_only_one_host(agents, add_agent):
    add_agent("first", ["a"], say_done)
    with closing(Connection(agents.address)) as rival:
        rival.send(messages.Hello(agent="second", nodes=["a"], platform="test"))
        with pytest.raises(RunError, match="second has stalled"):
            agents.await_agent("second")
        assert rival.receive(5).reason == "node 'a' is already hosted by 'first'"


def test_the_wire_format():
    frames = [b"mrmc/2", b'{"request":7,"type":"probe","rounds":3}']
    header, body = encode(messages.Probe(request=7, rounds=3))
    assert header == frames[0]
    assert json.loads(body).items() >= json.loads(frames[1]).items()
    assert decode(frames) == messages.Probe(request=7, rounds=3)


def test_a_field_from_a_later_release_is_ignored():
    assert decode([b"mrmc/2", b'{"type":"stop","gently":true}']) == messages.Stop()


@pytest.mark.parametrize(("version", "older"), [(1, "the controller"), (3, "this machine")])
def test_a_client_says_which_side_to_upgrade(version, older):
    with pytest.raises(ProtocolError, match=f"mrmc/{version}. Upgrade mrmc on {older}$"):
        decode([b"mrmc/%d" % version, b"{}"])


@pytest.mark.parametrize(
    ("header", "body", "older"),
    [
        (b"mrmc/1", b'{"type":"hello","agent":"a"}', "agent 'a'"),
        (b"mrmc/1", b'{"type":"read_status"}', "the operator's machine"),
        (b"mrmc/3", b"\xff", "the controller"),
    ],
)
def test_another_version_is_refused_under_its_own_header(agents, caplog, header, body, older):
    with closing(Connection(agents.address)) as peer:
        peer.socket.send_multipart([header, body])
        agents.listen(60, until=lambda: peer.socket.poll(0))
        answer = peer.socket.recv_multipart()
    reason = json.loads(answer[1])["reason"]
    assert (answer[0], agents.hellos) == (header, {})
    assert reason.endswith(f"Upgrade mrmc on {older}")
    assert reason in caplog.text


@given(place=st.integers(0, 160), noise=st.binary(max_size=4))
def test_a_damaged_message_is_refused_or_still_valid(place, noise):
    plan = messages.UsePlan(source="a", version=3, slot_s=0.5, slots_per_cycle=1)
    header, body = encode(messages.TablesHeld(tables=[], plans=[plan]))
    for sound, damaged in ((b'"version":3', b'"version":0'), (b'"slot_s":0.5', b'"slot_s":0.0')):
        with pytest.raises(ProtocolError, match="malformed message"):
            decode([header, body.replace(sound, damaged)])
    assert decode([header, body]).plans == [plan]
    with suppress(ProtocolError):
        message = decode([header, body[:place] + noise + body[place + 1 :]])
        assert all(one.version >= 1 and one.slot_s > 0 for one in message.plans)
