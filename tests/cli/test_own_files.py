"""From a user's own file to an answer, in one command."""

import pytest
from support.commands import mrmc, mrmc_json, saved
from support.networks import in_a_row
from support.shared import ROOT

from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_plugin import InputError

BRIEF = "--algorithms", "auto,mcsp", "--broadcasts", 5
# The first node hangs on a weak link, and the others are all around "hub".
MAP = "src,dst,pdr\nleaf,a,0.2\n" + "".join(f"hub,{v},1\n" for v in "abcd")
TRACE = "".join(f"$node_({n}) set X_ {30 * n}\n$node_({n}) set Y_ 0\n" for n in range(3))


def test_a_map_is_run_on_its_own_links_with_the_flags_given(tmp_path):
    flags = "--two-way", "--source", "hub", "--seed", 7, "--coverage-target", 0.8
    keys = "--set", "interval_s=0.5", "--set", "energy.profile=esp32-s2"
    run = mrmc_json("run", saved(tmp_path / "map", MAP), *BRIEF, *flags, *keys)
    used = run["experiment"]
    assert (run["sources"], used["seed"], used["plan"]["coverage_target"]) == (["hub"], 7, 0.8)
    assert (used["radio"]["propagation"], used["interval_s"]) == ("links", 0.5)
    assert used["energy"]["profile"] == "esp32-s2"
    assert [len(result["broadcasts"]) for result in run["results"]] == [5, 5]


def test_positions_need_a_range_and_a_trace_moves(tmp_path):
    trace = saved(tmp_path / "trace", TRACE + '$ns_ at 1 "$node_(2) setdest 900 0 500"')
    refused = mrmc("run", trace)
    assert (refused.returncode, "Pass --range" in refused.stderr) == (2, True)
    [result, _] = mrmc_json("run", trace, "--range", 40, *BRIEF)["results"]
    assert [result["broadcasts"][n]["coverage"] for n in (0, -1)] == [1, 0.5]


@pytest.mark.parametrize(
    "command",
    [["solve"], pytest.param(["run", *BRIEF], marks=pytest.mark.slow)],
    ids=lambda words: words[0],
)
def test_the_first_node_broadcasts_and_a_better_one_is_suggested(tmp_path, command):
    done = mrmc(*command, saved(tmp_path / "map.csv", MAP), "--two-way")
    assert done.returncode == 0
    assert "the first node with a radio, 'leaf', broadcasts" in done.stderr
    assert "'leaf' reaches 0 other nodes, and 'hub' would reach 4" in done.stderr


def test_a_map_whose_links_all_look_too_weak_is_not_run_unasked(tmp_path):
    faint = saved(tmp_path / "faint.csv", "src,dst,pdr\na,b,0.01\n")
    with pytest.raises(InputError, match="pass --delivery-scale"):
        experiment_from(faint)
    assert experiment_from(faint, {"radio": {"propagation": "links"}}).network.file == faint


def test_an_experiment_is_told_from_a_network_by_its_contents(tmp_path):
    network = saved(tmp_path / "n.toml", '[[nodes]]\nid = "a"\nchannels = [1]\n')
    assert experiment_from(network).network.file == network
    assert experiment_from(saved(tmp_path / "run.cfg", "[network]\nnodes = 9\n")).network.nodes == 9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('file = "n.csv"\nradius = 12', r"did you mean 'range'\?"),
        ("range = 12", r"did you mean 'radius'\?"),
        (r'file = "data\new.csv"', r"between double quotes, \\n is an escape"),
        (r'file = "C:\Users\me.csv"', r"\\ starts an escape"),
    ],
)
def test_slips_in_an_experiment(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        experiment_from(saved(tmp_path / "run.toml", f"[network]\n{keys}\n"))


def test_a_broken_experiment_is_not_taken_for_a_table(tmp_path):
    path = tmp_path / "experiment.txt"
    path.write_text("seed = 1\n[network\n")
    with pytest.raises(InputError, match=r"not valid TOML.*line 2"):
        experiment_from(path)


def test_a_sweep_over_a_range_that_has_no_effect_says_so(tmp_path):
    saved(tmp_path / "n.csv", "id,x,y,range\na,0,0,40\nb,30,0,40\n")
    keys = '[network]\nfile = "n.csv"\n[sweep]\nseeds = 1\nsimulate = false\n'
    sweep = saved(tmp_path / "s.toml", f'algorithms = ["auto"]\n{keys}grid.network.range = [1, 99]')
    assert "network.replace_ranges" in mrmc("sweep", sweep, "--no-report", cwd=tmp_path).stderr


def test_the_examples_are_written_and_a_changed_one_is_kept(tmp_path):
    assert [mrmc("examples", tmp_path).returncode for _ in range(2)] == [0, 0]
    for name in ("configs/sweeps/quick.toml", "ns3_scripts/mesh.cc"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()
    mine = saved(tmp_path / "configs" / "campus.toml", "seed = 2")
    assert (mrmc("examples", tmp_path).returncode, mine.read_text()) == (2, "seed = 2")


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_shows_no_value_for_a_flag(command):
    shown = mrmc(*command, "--help").stdout
    assert ("--help" in shown, "<bool>" in shown) == (True, False)


def test_an_experiment_that_names_a_file_of_links_gives_what_the_file_gives(tmp_path):
    nodes = in_a_row([1], [1], [1], [1], reach=500)  # in range of each other, but not linked
    links = [{"source": u, "target": v} for u, v in ("01", "10", "12", "21", "23", "32")]
    network = saved(tmp_path / "row.json", nodes | {"links": links})
    experiment = saved(tmp_path / "row.toml", 'network.file = "row.json"')
    flags = "--algorithms=auto", "--broadcasts=2"
    named, direct = (mrmc_json("run", file, *flags) for file in (experiment, network))
    assert named == direct
    assert (named["results"][0]["transmissions"], named["notes"]) == (3, [])

    by_range = mrmc_json("run", experiment, *flags, "--propagation=disk")
    assert by_range["results"][0]["transmissions"] == 1
    assert by_range["notes"][0].startswith("The listed links are not used")
