"""Made-up results of trials, and results files of earlier releases."""

import json
import sqlite3
from contextlib import closing

import numpy as np

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.figures import BroadcastResult, ControlCost
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.rungs import with_plan_ladder, with_rule_ladder
from support.shared import ROOT

AUTO, MCSP, _ = map(
    AlgorithmResult.model_validate,
    json.loads((ROOT / "tests/released/lossless-0.2.json").read_text())["results"],
)
FRAME_J = 0.001
FREE = ControlCost(**dict.fromkeys(ControlCost.model_fields, 0))


def trial(like, coverages, frames, **fields):
    """A result with the coverage and the frames of each broadcast. One number stands for all."""
    coverages, frames = np.broadcast_arrays(np.atleast_1d(coverages), frames)
    broadcasts = [
        BroadcastResult(
            **dict(like.broadcasts[0]) | {"coverage": covered, "tx_energy_j": FRAME_J * sent}
        )
        for covered, sent in zip(coverages.tolist(), frames.tolist(), strict=True)
    ]
    means = {"coverage": coverages.mean(), "transmissions": frames.mean()}
    means["tx_energy_j"] = FRAME_J * means["transmissions"]
    return like.model_copy(
        update={key: float(mean) for key, mean in means.items()}
        | {
            "broadcasts": broadcasts,
            "targets": [],
            "thresholds": [],
            "control_cost": FREE,
            **fields,
        }
    )


def plan(*rungs, **fields):
    """A plan's result. Each rung is its broadcasts' coverages and frames, its own setting first."""
    trials = [trial(AUTO, *rung, **fields) for rung in rungs]
    return with_plan_ladder(trials, [(0.9, None)] * len(trials), Experiment())


def rule(*rungs, **fields):
    """Return a relay rule's result, from rungs like those of `plan`."""
    return with_rule_ladder([trial(MCSP, *rung, **fields) for rung in rungs], None, Experiment())


def steady(coverage, frames, broadcasts=100):
    """Return a rung whose broadcasts are all alike."""
    return np.full(broadcasts, coverage), frames


def released_results(release, folder):
    """Write the results.sqlite of an earlier release into a folder, and return its path."""
    file = folder / "results.sqlite"
    with closing(sqlite3.connect(file)) as db:
        db.executescript((ROOT / "tests" / "released" / f"results-{release}.sql").read_text())
    return file
