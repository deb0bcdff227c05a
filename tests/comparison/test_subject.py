"""Any algorithm may be the subject, and all that is said of the two sides stays true."""

import csv

import networkx as nx
import pytest
from support.commands import mrmc as command
from support.commands import mrmc_json, saved
from support.results import FREE, plan, rule, steady

import mrmc
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.measuring.metrics.comparison import compare_sides
from mrmc_controller.measuring.metrics.savings import RateGain
from mrmc_controller.measuring.metrics.sides import sides_of
from mrmc_controller.presenting.report.rates import rate_sentences
from mrmc_controller.presenting.report.verdicts import supporting_sentences, verdict_sentence
from mrmc_plugin.algorithms import RELAY_RULES, with_own


def everywhere(view, heard):
    return view.channels(view.node)


@pytest.mark.parametrize(
    ("algorithms", "subject", "sides"),
    [
        ("mine bmmn auto flooding mcsp", None, "bmmn mcsp mine"),
        ("mine bmmn auto flooding mcsp", "auto", "auto mcsp mine bmmn flooding"),
        ("mine bmmn auto flooding mcsp", "mine", "mine mcsp bmmn auto flooding"),
        ("auto mcsp flooding", "flooding", "flooding mcsp auto"),
        ("mine flooding mcsp", None, "mine mcsp flooding"),
        ("auto bmmn flooding", None, "auto"),
        ("mcsp", "mcsp", "mcsp"),
    ],
)
def test_who_is_compared_with_whom(algorithms, subject, sides):
    found = sides_of(algorithms.split(), subject, {*RELAY_RULES, "mine"})
    assert [found.subject, *found.baselines] == sides.split()


@pytest.mark.parametrize(
    ("keys", "algorithms"),
    [
        ({"subject": "ecds"}, "mine auto bmmn mcsp flooding ecds"),
        ({"subject": "mcsp"}, "mine auto bmmn mcsp flooding"),
        ({"subject": "mine", "algorithms": ["mcsp"]}, "mine mcsp"),
    ],
)
def test_a_subject_joins_the_default_algorithms(keys, algorithms):
    experiment = experiment_from(None, keys, with_own(rules={"mine": everywhere}))
    assert experiment.algorithms == algorithms.split()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subject": "ecds", "algorithms": ["auto"]}, "'ecds' is not in 'algorithms', which lists"),
        ({"subject": "mscp"}, "unknown algorithm 'mscp'; did you mean 'mcsp'"),
        ({"subject": ["mcsp"]}, "subject: "),
        ({"subject": everywhere}, "subject: "),
    ],
)
@pytest.mark.parametrize("function", [mrmc.run, mrmc.sweep])
def test_a_subject_that_does_not_run_is_refused(function, keys, message):
    with pytest.raises(mrmc.InputError, match=message):
        function(**keys)


@pytest.mark.usefixtures("no_pictures")
def test_a_rule_is_compared_with_a_planner_and_flooding_here_and_in_its_stored_run(tmp_path):
    algorithms = ["auto", "flooding", "mcsp", "ecds"]
    keys = {"subject": "ecds", "broadcasts": 3, "sleep": {"preview_broadcasts": 2}}
    result = mrmc.run(nx.star_graph(4), algorithms=algorithms, out=tmp_path, **keys)
    pairs = {pair.baseline: pair for pair in result.comparisons}
    assert list(pairs) == ["mcsp", "auto", "flooding"]
    assert {pair.algorithm for pair in pairs.values()} == {"ecds"}
    assert result.comparison == pairs["mcsp"]
    assert pairs["flooding"].saving == pytest.approx(1 - 1 / 5)
    assert (result.sleep.algorithm, result.sleep.comparison.baseline) == ("ecds", "mcsp")
    assert "the plan" not in str(result).lower()

    with (tmp_path / "comparisons.csv").open() as file:
        stored = [(row["baseline"], float(row["saving"])) for row in csv.DictReader(file)]
    assert stored == [(name, pytest.approx(pair.saving)) for name, pair in pairs.items()]
    assert verdict_sentence(pairs["flooding"]) in (tmp_path / "report.html").read_text()


def test_on_lossy_links_a_rule_shows_the_rung_that_is_nearest_to_the_subject():
    graph = nx.complete_graph(3)
    graph.edges[0, 2]["delivery"] = 0.6
    keys = {"algorithms": ["mute", "mcsp"], "rules": {"mute": mrmc.Protocol}, "broadcasts": 20}
    keys |= {"baselines": {"mcsp_thresholds": [0.3, 0.95]}}
    assert mrmc.run(graph, subject="mute", **keys)["mcsp"].min_delivery == 0.3
    itself = mrmc.run(graph, subject="mcsp", **keys)
    assert (itself["mcsp"].coverage, itself["mcsp"].min_delivery) == (1, 0.95)
    assert (itself.comparison, itself.no_comparison_because) == (None, "'mcsp' is the subject")


def test_both_commands_take_a_subject(tmp_path):
    file = saved(tmp_path / "e.toml", "network.nodes = 6\nbroadcasts = 2")
    done = mrmc_json("run", file, "--algorithms", "mcsp,flooding", "--subject", "flooding")
    assert [pair["algorithm"] for pair in done["comparisons"]] == ["flooding"]
    flags = "--seeds", 2, "--set", "sweep.simulate=false", "--out", tmp_path, "--no-report"
    swept = command("sweep", file, "--subject", "flooding", *flags)
    assert "more planned cost than bmmn" in swept.stdout


def costing(make, frames, *, once_j=0, running_j=0):
    cost = FREE.model_copy(update={"discovery_j": once_j, "probes_j": running_j})
    return make(steady(1, frames), control_cost=cost)


@pytest.mark.parametrize(
    ("ours", "theirs", "break_even", "ahead_for", "words"),
    [
        ((12, 0.01, 0), (10, 0.051, 0), None, 20, "less only in a run of up to 20 broadcasts"),
        ((12, 0.01, 0), (10, 0.05, 0.003), 0, None, "less in a run of any length"),
        ((10, 0.01, 0), (10, 0.05, 0), 0, None, "less in a run of any length"),
        ((12, 0.01, 0), (10, 0.01, 0), None, None, "No longer run would make it spend less"),
        ((10, 0.051, 0), (12, 0.01, 0), 21, None, "setting up after 21 broadcasts"),
    ],
)
def test_the_long_run_is_told_truly_for_either_side(ours, theirs, break_even, ahead_for, words):
    pair = compare_sides(
        *(
            costing(make, frames, once_j=once_j, running_j=running_j)
            for make, (frames, once_j, running_j) in ((rule, ours), (plan, theirs))
        )
    )
    assert (pair.break_even_broadcasts, pair.ahead_for_broadcasts) == (break_even, ahead_for)
    assert words in supporting_sentences(pair)[0]


def test_a_baseline_s_rates_are_taken_out_of_the_saving_by_relays():
    gain = RateGain(
        slowest_mbps=6,
        best_single_mbps=12,
        saving_by_single_rate=0.4,
        saving=0.5,
        saving_interval=(0.4, 0.6),
        verdict="spends less",
        good_links_bound_j=None,
    )
    ours, theirs = rule(steady(1, 12), rate_mbps=24), plan(steady(1, 5), rate_gain=gain)
    pair = compare_sides(ours, theirs)
    assert pair.saving_by_relays == pytest.approx(1 - 12 / 10)
    said = " ".join(rate_sentences([theirs, ours], pair))
    assert "The comparison has mcsp at its best single rate, 24 Mb/s." in said
    assert "data frames of mcsp cost 20.0% more than those of auto" in said


def test_a_saving_at_a_doubtful_coverage_says_so():
    pair = compare_sides(rule(([1] * 99 + [0], 5)), plan(steady(1, 10)))
    assert pair.verdict == "unclear"
    assert "but covered 99.00% against 100.00%" in verdict_sentence(pair)


def test_a_side_that_spends_more_and_may_cover_less_is_not_said_to_cover_the_same():
    pair = compare_sides(rule(([1] * 99 + [0], 20)), plan(steady(1, 10)))
    assert "spends more" in verdict_sentence(pair)
    assert "while it covered 99.00% against 100.00%" in verdict_sentence(pair)
