"""Agents of earlier releases, from this repository's history, beside today's."""

import json
import re
import signal
import time
from contextlib import closing
from socket import SOCK_STREAM

from support.commands import eventually, mrmc, mrmc_json, saved
from support.networks import drawn
from support.testbeds import BRISK, LoopbackTestbed, await_plan, free_ports


def test_both_kinds_relay_for_each_other_in_both_directions(earlier_release, tmp_path, monkeypatch):
    with closing(LoopbackTestbed(tmp_path, drawn("s>a a>sb b>az z>b"))) as line:
        line.start_agents("s", "b")
        with monkeypatch.context() as earlier:
            earlier.setenv("PYTHONPATH", earlier_release)
            line.start_agents("a", "z")
        for source in "sz":  # by flooding, as there is no controller yet
            line.inject(line.send_port[source], b"flooded")
            others = line.inbox.keys() - {source}
            assert [line.inbox[node].recv(2000) for node in others] == [b"flooded"] * 3

        settings = saved(tmp_path / "serve.toml", BRISK)
        line.start("serve", "serve", settings, "--listen", line.address, "--source=s", "--source=z")
        for source in "sz":
            await_plan(line.address, source, 4)
            sent = mrmc_json("send", "planned", "--source", source, "--controller", line.address)
            assert (sent["coverage"], sent["frames"]) == (1, 3)
        assert not any("Refused" in line.log(name) for name in (*"sabz", "serve"))


def test_keys_and_tables_of_the_first_release_work_and_its_agents_are_served_when_cut_off(
    first_release, kite, monkeypatch
):
    keys, kite.address = kite.folder / "keys", f"tcp://127.0.0.1:{free_ports(1, SOCK_STREAM)[0]}"
    settings = saved(kite.folder / "serve.toml", BRISK)
    serve = "serve", "serve", settings, "--listen", kite.address, "--keys", keys, "--source", "s"
    with monkeypatch.context() as earlier:
        earlier.setenv("PYTHONPATH", first_release)
        mrmc("keygen", keys, *(f"--node={node}" for node in "sabz"))
        for node in "sabz":
            kite.start_agent(node, f'key = "keys/node-{node}.key"')
    kite.start(*serve)
    version = await_plan(kite.address, "s", 4, keys / "operator.key").versions["s"]
    kite.kill("serve")
    for node in "sa":
        kite.kill(node)
        kite.start_agents(node, extra=f'key = "keys/node-{node}.key"')
    kite.start(*serve)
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


def test_they_follow_self_pruning_and_are_named_where_a_rule_is_new_to_them(
    first_release, kite, monkeypatch
):
    kite.start_agents("s", "b")
    with monkeypatch.context() as earlier:
        earlier.setenv("PYTHONPATH", first_release)
        kite.start_agents("a", "z")

    def run(rule):
        text = f'algorithms = ["{rule}"]\nsource = "s"\nbroadcasts = 2\ndiscovery.probes = 4'
        file = saved(kite.folder / "run.toml", text)
        return mrmc("run", file, "--agents", 4, "--listen", kite.address, "--json")

    [result] = json.loads(run("mcsp").stdout)["results"]
    assert (result["coverage"], result["transmissions"]) == (1, 2)
    refused = run("smpr")
    assert refused.returncode == 2
    assert re.search("'smpr' needs a later release of mrmc on '[az]', '[az]'", refused.stderr)
