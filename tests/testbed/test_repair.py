"""Real agents repair their losses, in network namespaces and on loopback."""

import json
from contextlib import closing

from support.networks import drawn
from support.testbeds import LoopbackTestbed, needs_namespaces

from benchmarks.bursts import measure, sparse_network
from benchmarks.faults.forking import ForkingLab


@needs_namespaces
def test_losses_in_bursts_are_repaired_and_nothing_comes_twice(tmp_path):
    with ForkingLab(sparse_network(), tmp_path, "", {}) as lab:
        found = measure(lab, duration_s=8, seed=1, warm_up_s=2)
    assert found.coverage >= 0.99
    assert found.duplicates == 0


def test_a_single_message_is_repaired_without_a_controller(tmp_path):
    """Here "a" does not relay, so "z" must ask."""
    repair = {"helpers": [], "wait_s": 0.05, "retry_s": 0.02, "deadline_s": 10}
    parts = {
        "s": {"forward": [[1, 0]], "repair": repair},
        "a": {"forward": [], "repair": repair | {"announce_on": [1], "announcements": 3}},
        "z": {"forward": [], "repair": repair | {"helpers": [["a", 1, 3]]}},
    }
    plan = {"source": "s", "version": 1, "slot_s": 0.003, "slots_per_cycle": 1}
    (tmp_path / "state").mkdir()
    for node, part in parts.items():
        stored = {"tables": [{"node": node, "source": "s", "version": 1, **part}]}
        stored |= {"plan": plan} if node == "s" else {}
        (tmp_path / "state" / f"{node}.tables.json").write_text(json.dumps(stored))
    with closing(LoopbackTestbed(tmp_path, drawn("s>a a>sz z>a"))) as line:
        line.start_agents(extra="flood_after_s = inf")
        line.inject(line.send_port["s"], b"only once")
        assert line.inbox["z"].recv(2000) == b"only once"
