"""`mrmc solve --rates`, on files with a delivery for each rate, or with signal strengths."""

import csv

import pytest
from support.commands import mrmc, mrmc_json, saved
from support.shared import ROOT

SIGNALS = ROOT / "configs" / "signals.csv", "--two-way", "--source", "gateway"
BY_RATE = """source,target,rate_mbps,delivery
s,a,6,1
s,a,54,0.95
s,b,6,0.98
s,b,24,0.3
a,b,24,1
"""
WITH_SIGNAL = "source,target,rssi\ns,a,-30\n"


def cost_at(rate_mbps):
    return (20 + 8 * 548 / rate_mbps) / (20 + 8 * 548 / 6)


@pytest.fixture
def by_rate(tmp_path):
    return saved(tmp_path / "links.csv", BY_RATE)


def test_deliveries_by_rate_give_each_radio_its_own_and_the_best_single_one(by_rate, tmp_path):
    files = "--out", tmp_path / "scheme.csv", "--plot-rates", tmp_path / "rates.svg"
    solved = mrmc_json("solve", by_rate, "--source", "s", "--rates", "all", *files)
    assert solved["rates_mbps"] == {"s": {"1": 54}, "a": {"1": 24}}
    assert solved["cost"] == pytest.approx(cost_at(54) + cost_at(24))
    assert solved["optimal"]
    assert solved["best_single_rate_mbps"] == 24
    singles = [(one["rate_mbps"], one["cost"], one["coverage"]) for one in solved["single_rates"]]
    assert singles == [
        pytest.approx((6, 1, 0.99), abs=0.005),
        pytest.approx((24, 2 * cost_at(24), 0.9575), abs=0.005),
        pytest.approx((54, cost_at(54), 0.475), abs=0.005),
    ]
    with (tmp_path / "scheme.csv").open() as file:
        assert [float(row["rate_mbps"]) for row in csv.DictReader(file)] == [54, 24]
    assert "rate of all radios" in (tmp_path / "rates.svg").read_text()


def test_without_the_flag_links_are_at_their_slowest_and_converting_keeps_the_rates(by_rate):
    done = mrmc("solve", by_rate, "--source", "s")
    assert "cost 1, proved optimal" in done.stdout
    assert "pass --rates all" in done.stderr
    converted = by_rate.with_suffix(".json")
    assert mrmc("convert", by_rate, "--out", converted).returncode == 0
    solved = mrmc_json("solve", converted, "--source", "s", "--rates", "54,6,24")
    assert solved["rates_mbps"] == {"s": {"1": 54}, "a": {"1": 24}}


def test_a_link_with_no_rate_holds_at_every_rate(tmp_path):
    file = saved(tmp_path / "links.csv", "source,target,rate_mbps\ns,a,n/a\na,b,24\n")
    solved = mrmc_json("solve", file, "--source", "s", "--rates", "24,54")
    assert solved["rates_mbps"] == {"s": {"1": 54}, "a": {"1": 24}}


def test_signal_strengths_go_by_the_standards_sensitivities_or_the_users():
    assert mrmc_json("solve", *SIGNALS, "--rates", "all")["best_single_rate_mbps"] == 24
    better = mrmc_json("solve", *SIGNALS, "--rates", "all", "--sensitivity", -90)
    assert better["best_single_rate_mbps"] == 54


def test_a_rate_that_the_file_lists_goes_by_its_deliveries_and_by_no_sensitivity(tmp_path):
    nodes = [{"id": name, "channels": [1]} for name in "sab"]
    links = [
        {"source": "s", "target": "a", "rate_mbps": 300, "signal_dbm": -70},
        {"source": "a", "target": "b", "signal_dbm": -30},
    ]
    file = saved(tmp_path / "fast.json", {"nodes": nodes, "links": links})
    solved = mrmc_json("solve", file, "--source", "s", "--rates", "54,300")
    assert solved["rates_mbps"] == {"s": {"1": 300}, "a": {"1": 54}}


def test_a_relay_rule_takes_its_best_single_rate_and_a_target_is_met(by_rate):
    rule = mrmc_json("solve", *SIGNALS, "--rates", "all", "--algorithm", "mcsp")
    used = {rate for own in rule["rates_mbps"].values() for rate in own.values()}
    assert used == {rule["best_single_rate_mbps"]}
    aimed = mrmc_json(
        "solve", by_rate, "--source", "s", "--rates", "all", "--coverage-target", 0.99
    )
    assert aimed["target_met"]
    assert aimed["cost"] < 1


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (BY_RATE, ["--rates", "6,fast"], "links.csv: --rates: 'fast' is no rate in Mb/s"),
        (BY_RATE, ["--rates", "nan"], "'nan' is no rate in Mb/s"),
        (BY_RATE, ["--rates", "6,300"], "nothing says how far a frame reaches at 300 Mb/s"),
        (WITH_SIGNAL, ["--rates", "1,11,27,54"], "reaches at 1, 11, 27 Mb/s. Choose among 6, 9,"),
        (BY_RATE, ["--plot-rates", "x.png"], "--plot-rates needs --rates"),
        (BY_RATE + "b,s,0,1\n", [], "links.csv: line 7: rate_mbps"),
        ("source,target\ns,a\n", ["--rates", "6"], "nothing says how far each rate reaches"),
    ],
)
def test_bad_input_is_named(tmp_path, text, flags, message):
    done = mrmc("solve", saved(tmp_path / "links.csv", text), *flags)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_a_table_is_held_to_the_bounds_of_a_network_file(tmp_path):
    file = tmp_path / "links.csv"
    file.write_text("source,target,rate_mbps,delivery\na,b,2e6,1\n")
    done = mrmc("solve", file)
    assert done.returncode == 2
    assert "line 2" in done.stderr
