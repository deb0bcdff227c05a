"""A sweep shows each algorithm's energy and coverage, and gives each run's own result."""

import gc
import pickle
import shutil
import sys
from statistics import fmean

import pytest

import mrmc

KEYS = {"algorithms": ["auto", "mcsp"], "broadcasts": 3}


def row_of(swept, *start):
    [row] = (line for line in str(swept).splitlines() if line.split()[: len(start)] == list(start))
    return row.split()[len(start) :]


@pytest.mark.parametrize("is_kept", [False, True])
def test_each_run_is_what_a_single_run_gives_even_once_its_folder_is_gone(is_kept, tmp_path):
    out = tmp_path / "out" if is_kept else None
    swept = mrmc.sweep(grid={"nodes": [6]}, seeds=[3, 4], out=out, workers=1, **KEYS)
    shutil.rmtree(tmp_path / "out", ignore_errors=True)
    assert [(run.point, run.seed, run.error) for run in swept.runs] == [
        ({"network.nodes": 6}, seed, None) for seed in (3, 4)
    ]
    alone = mrmc.run(nodes=6, seed=4, **KEYS)
    for run in (swept.runs[1], pickle.loads(pickle.dumps(swept)).runs[1]):
        assert [one.model_dump() for one in run.results] == [
            one.model_dump() for one in alone.results
        ]
        assert (run.comparisons, run.comparison) == (alone.comparisons, alone.comparison)
        assert (run.experiment, run.sources) == (alone.experiment, alone.sources)

    results = [run["mcsp"] for run in swept.runs]
    all_mj = 1000 * fmean(one.tx_energy_j + one.control_energy_j for one in results)
    assert row_of(swept, "mcsp", "100.00")[-3] == f"{all_mj:.2f}"
    assert f"<td>{all_mj:.2f} ±" in swept._repr_html_()


def test_the_solver_alone_gives_each_run_s_schemes():
    swept = mrmc.sweep(nodes=10, seeds=[2], algorithms=["auto", "mcsp"], simulate=False)
    [run] = swept.runs
    assert ("auto" in run, "bmmn" in run) == (True, False)
    assert run["auto"].optimal
    assert run["mcsp"].cost == sum(map(len, run["mcsp"].forward.values()))
    assert run.comparison.saving == 1 - run["auto"].cost / run["mcsp"].cost
    assert row_of(swept, "mcsp", "100.00")[-1] == f"{run['mcsp'].cost:.2f}"
    with pytest.raises(KeyError, match="did you mean 'auto'"):
        run["atuo"]


def test_a_longer_run_takes_no_more_memory():
    def held_bytes(broadcasts):
        swept = mrmc.sweep(nodes=4, seeds=1, algorithms=["flooding"], broadcasts=broadcasts)
        seen, new = {}, [swept.runs]
        while new := [one for one in new if id(one) not in seen and not callable(one)]:
            seen |= {id(one): one for one in new}
            new = gc.get_referents(*new)
        return sum(map(sys.getsizeof, seen.values()))

    assert held_bytes(100) < 1.2 * held_bytes(2)


def test_a_run_that_failed_is_listed_with_its_cause():
    keys = {"nodes": 5, "seeds": 1, "algorithms": ["auto", "mcsp"], "simulate": False}
    good, bad = mrmc.sweep(grid={"source": ["0", "nobody"]}, **keys).runs
    assert (good.error, bad.results, bad.comparisons) == (None, [], [])
    assert "nobody" in bad.error
    assert bad.not_compared_because == {"mcsp": bad.error}
    with pytest.raises(KeyError, match=r"the run failed: .*nobody"):
        bad["auto"]
