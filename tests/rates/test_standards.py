"""Rates in programs whose radios are of other standards and bands than 802.11a."""

import pytest
from support.commands import mrmc
from support.shared import ROOT

from mrmc_controller import run
from mrmc_plugin import InputError

PROGRAM = ROOT / "tests" / "scenarios" / "programs" / "configurable.cc"
SENDING_W = 1.219


def measured(flags, rates_mbps=(), **keys):
    """Run five nodes that all hear each other well, so that a broadcast is one frame."""
    scenario = {"file": PROGRAM, "arguments": [f"--{one}" for one in f"gap=2 {flags}".split()]}
    keys = {"algorithms": ["auto"], "broadcasts": 3} | keys
    return run(scenario=scenario, plan={"rates_mbps": list(rates_mbps)}, **keys).results[0]


@pytest.mark.parametrize(
    ("flags", "rates_mbps", "message"),
    [
        ("standard=b channels=1", [11, 24], "cannot use 24 Mb/s. They have 1, 2, 5.5, 11 Mb/s"),
        ("standard=p channels=172", [54], "They have 3, 4.5, 6, 9, 12, 18, 24, 27 Mb/s"),
        ("standard=ax channels=42", [1, 6, 300], "cannot use 1, 300 Mb/s"),
        ("standard=b,a channels=1,36", [11, 54], "on every channel. They share none"),
    ],
)
def test_rates_that_the_radios_lack_are_refused(flags, rates_mbps, message):
    with pytest.raises(InputError, match=message):
        measured(flags, rates_mbps)


def test_the_rate_of_built_radios_is_refused_where_a_programs_radios_send_at_another():
    with pytest.raises(InputError, match="these send at 6 Mb/s"):
        measured("", radio={"rate_mbps": 24})


@pytest.mark.parametrize("setting", ["plan.rates_mbps=[[6],[11]]", "radio.rate_mbps=[6,24]"])
def test_a_sweep_with_such_a_rate_is_refused_before_it_runs(tmp_path, setting):
    file = tmp_path / "sweep.toml"
    file.write_text(f'scenario.file = "{PROGRAM}"\n[sweep.grid]\n{setting}')
    done = mrmc("sweep", file, "--out", tmp_path / "results")
    assert done.returncode == 2
    assert setting.partition("=")[0] in done.stderr


@pytest.mark.parametrize(
    ("flags", "fastest_mbps"),
    [
        pytest.param("standard=b channels=1", 11, marks=pytest.mark.slow),
        ("standard=g channels=1", 54),
        ("standard=p channels=172", 27),
        ("standard=b,g channels=1,6", 11),
    ],
)
def test_the_advised_rate_is_one_that_they_have_and_saves_what_was_said(flags, fastest_mbps):
    own = measured(flags)
    assert own.faster_rate.rate_mbps == fastest_mbps
    saving = 1 - measured(flags, [fastest_mbps]).tx_energy_j / own.tx_energy_j
    assert own.faster_rate.predicted_saving == pytest.approx(saving)


def test_no_rate_is_advised_to_radios_that_share_none():
    assert measured("standard=b,a channels=1,36").faster_rate is None


def test_a_rate_that_one_band_lacks_is_no_single_rate():
    flooding = measured("standard=n channels=1,36", [11, 24], algorithms=["flooding"])
    assert [one.rate_mbps for one in flooding.by_rate] == [24]
    assert any("could not send at 11 Mb/s" in note for note in flooding.notes)


@pytest.mark.parametrize(
    ("channels", "rates_mbps", "airtimes_us", "last_mbps"),
    [
        ("channels=1 retune=36", [24], (214, 208), 24),
        ("channels=36 retune=1", [24], (208, 214), 24),
        ("channels=1 retune=36", [11], (592, 760), 6),
        ("channels=1 retune=36", [], (4592, 760), 6),
    ],
)
def test_after_a_retune_frames_take_a_mode_of_the_new_band(
    channels, rates_mbps, airtimes_us, last_mbps
):
    auto = measured(f"standard=n {channels}", rates_mbps, broadcasts=12)
    ends = auto.broadcasts[0], auto.broadcasts[-1]
    assert [one.coverage for one in ends] == [1, 1]
    booked_us = [1e6 * one.tx_energy_j / SENDING_W for one in ends]
    assert booked_us == pytest.approx(airtimes_us, rel=1e-3)
    assert {radio.rate_mbps for radio in auto.by_radio} - {None} == {last_mbps}
    assert [one.rate_mbps for one in auto.by_rate] == [r for r in rates_mbps if r == last_mbps]
