"""What `mrmc run --json` printed in release 0.2, for the experiments beside this file.

Never edit or regenerate those documents. A later release may only add to them, and drop the
settings that it has retired.
"""

import json
from pathlib import Path

import pytest
from support.commands import mrmc_json

from mrmc_controller import RunResult
from mrmc_controller.inputs.experiment.migrations import RETIRED

FOLDER = Path(__file__).parent
EXPERIMENTS = "lossless", "lossy", "asleep"
# The keys of these tables are the names of nodes or of causes, which vary with the run.
KEYED_BY_DATA = {
    "forward",
    "tables",
    "misses",
    "obstacles",
    "unreachable_because",
    "not_compared_because",
}


def released(name):
    return json.loads((FOLDER / f"{name}-0.2.json").read_text())


@pytest.fixture(scope="module")
def today():
    documents = {name: mrmc_json("run", FOLDER / f"{name}.toml") for name in EXPERIMENTS}
    documents["alone"] = mrmc_json("run", FOLDER / "lossless.toml", "--algorithms=auto")
    documents["confirmed"] = mrmc_json("run", FOLDER / "lossy.toml", "--set=plan.repair=false")
    return documents


def typed_paths(value, path=""):
    """Each place in a document, and each type other than null that stands there."""
    yield path, None
    if value is not None:
        yield path, type(value).__name__
    if isinstance(value, list):
        for item in value:
            yield from typed_paths(item, f"{path}[]")
    elif isinstance(value, dict) and path.rpartition(".")[2] not in KEYED_BY_DATA:
        for key, item in value.items():
            yield from typed_paths(item, f"{path}.{key}")


def test_every_released_key_is_still_there_with_its_type(today):
    promised = set(typed_paths(list(map(released, EXPERIMENTS))))
    assert ("[].comparison.saving_with_probes", "float") in promised
    assert ("[].results[].targets[].coverage_target", "float") in promised
    lost = {path for path, _ in promised - set(typed_paths(list(today.values())))}
    assert lost <= {f"[].experiment.{table}.{key}" for table, key in RETIRED}


def test_a_lossless_run_keeps_its_plan_and_its_comparison(today):
    then, now = released("lossless"), today["lossless"]
    plan = then["results"][0]["plan"]
    plan |= {key: pytest.approx(plan[key]) for key in ("cost_j", "lower_bound_j")}
    assert {key: now["results"][0]["plan"][key] for key in plan} == plan
    # The baseline of 0.2 was given its links, and sent no header. Its side is left out.
    expected = {key: value for key, value in then["comparison"].items() if "baseline_" not in key}
    expected = {key: value for key, value in expected.items() if not key.startswith("saving")}
    del expected["probe_energy_j"]  # as surveys have taken the place of probes
    added_j = now["results"][0]["control_energy_j"]  # which the totals of 0.2 left out
    for total in ("awake_energy_j", "total_energy_j"):
        expected[total] += added_j
    assert {key: now["comparison"][key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_released_document_is_still_a_run_result(name):
    document = released(name)
    run = RunResult.model_validate(document | {"network": {"nodes": [{"id": "0", "channels": []}]}})
    assert set(typed_paths(document)) <= set(typed_paths(run.model_dump(mode="json")))
    assert [one.saving for one in run.comparisons] == [
        one["saving"] for one in document["comparisons"]
    ]
