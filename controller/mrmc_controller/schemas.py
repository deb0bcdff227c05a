"""JSON Schemas of mrmc's own files. `python -m mrmc_controller.schemas DIR` writes them."""

import json
import sys
from pathlib import Path

from pydantic import BaseModel, Field
from pydantic.json_schema import JsonSchemaMode

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.files import write_text
from mrmc_controller.inputs.formats.schemes import SolutionFile
from mrmc_controller.running import RunResult
from mrmc_controller.sweeping.grid import Grid
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.testbed.settings import AgentSettings
from mrmc_plugin.testbed.store import TableFile


class Sweep(Experiment):
    sweep: Grid | list[Grid] = Field([])


MODELS: dict[str, type[BaseModel]] = {
    "network": NetworkDescription,
    "scheme": SolutionFile,
    "experiment": Experiment,
    "sweep": Sweep,
    "run": RunResult,
    "agent": AgentSettings,
    "tables": TableFile,
}


def schema_text(name: str) -> str:
    """Return the JSON Schema of one of the MODELS."""
    mode: JsonSchemaMode = "serialization" if name == "run" else "validation"
    schema = MODELS[name].model_json_schema(mode=mode)
    for model in (schema, *schema.get("$defs", {}).values()):
        if "description" in model:  # a docstring's examples are for Python
            model["description"] = model["description"].partition("\n\n")[0]
    return (
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1)
        + "\n"
    )


if __name__ == "__main__":
    for name in MODELS:
        write_text(Path(sys.argv[1], f"{name}.schema.json"), schema_text(name))
