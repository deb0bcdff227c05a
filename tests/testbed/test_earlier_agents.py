"""Agents of earlier releases, from this repository's history, beside today's."""

import json
import re
import signal
import time
from contextlib import closing

from support.commands import eventually, mrmc, mrmc_json, saved
from support.networks import drawn
from support.testbeds import LoopbackTestbed, await_plan, tcp_address


def test_both_kinds_relay_for_each_other_in_both_directions(earlier_release, tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn("s>a a>sb b>az z>b"))) as line:
        line.start_agents("s", "b")
        line.start_earlier_agents(earlier_release, "a", "z")
        for source in "sz":  # by flooding, as there is no controller yet
            line.inject(line.send_port[source], b"flooded")
            others = line.inbox.keys() - {source}
            assert [line.inbox[node].recv(2000) for node in others] == [b"flooded"] * 3

        line.serve("--source=s", "--source=z")
        for source in "sz":
            await_plan(line.address, source, 4)
            sent = mrmc_json("send", "planned", "--source", source, "--controller", line.address)
            assert (sent["coverage"], sent["frames"]) == (1, 3)
        assert not any("Refused" in line.log(name) for name in (*"sabz", "serve"))


def test_keys_and_tables_of_the_first_release_work_and_its_agents_are_served_when_cut_off(
    first_release, kite, monkeypatch
):
    keys = kite.folder / "keys"
    kite.address = tcp_address()
    flags = "--keys", keys, "--source", "s"
    with monkeypatch.context() as earlier:
        earlier.setenv("PYTHONPATH", first_release)
        mrmc("keygen", keys, *(f"--node={node}" for node in "sabz"))
        for node in "sabz":
            kite.start_agent(node, f'key = "keys/node-{node}.key"')
    kite.serve(*flags)
    version = await_plan(kite.address, "s", 4, keys / "operator.key").versions["s"]
    kite.kill("serve")
    for node in "sa":
        kite.kill(node)
        kite.start_agents(node, extra=f'key = "keys/node-{node}.key"')
    kite.serve(*flags)
    resumed = await_plan(kite.address, "s", 4, keys / "operator.key").versions["s"]
    assert resumed in (version, version + 1)  # the upgraded agents are told how to repair

    kite.running["z"].send_signal(signal.SIGSTOP)  # to the controller, as if its link were cut
    eventually(lambda: "Node 'z' is unknown" in kite.log("serve"))
    time.sleep(1.5)  # long enough for a plan to yield to a cheaper one
    kite.inject(kite.send_port["s"], b"for all")
    assert kite.inbox["b"].recv(2000) == b"for all"
    time.sleep(0.2)
    kite.running["z"].send_signal(signal.SIGCONT)
    assert kite.inbox["z"].recv(2000) == b"for all"


def test_they_follow_self_pruning_and_are_named_where_a_rule_is_new_to_them(first_release, kite):
    kite.start_agents("s", "b")
    kite.start_earlier_agents(first_release, "a", "z")

    def run(rule):
        text = f'algorithms = ["{rule}"]\nsource = "s"\nbroadcasts = 2\ndiscovery.probes = 4'
        file = saved(kite.folder / "run.toml", text)
        return mrmc("run", file, "--agents", 4, "--listen", kite.address, "--json")

    [result] = json.loads(run("mcsp").stdout)["results"]
    assert (result["coverage"], result["transmissions"]) == (1, 2)
    refused = run("smpr")
    assert refused.returncode == 2
    assert re.search("'smpr' needs a later release of mrmc on '[az]', '[az]'", refused.stderr)
