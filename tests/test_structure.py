"""What has been promised to users."""

import inspect
import json
from pathlib import Path

import jsonschema
import pytest
import typer
from pydantic import BaseModel
from support.commands import mrmc_json
from support.shared import ROOT

import mrmc
import mrmc_controller
import mrmc_plugin
from mrmc_controller.cli.main import app
from mrmc_controller.inputs.formats.files import read_json, read_toml
from mrmc_controller.schemas import MODELS, schema_text

# Network's other members work on node numbers and arrays, and are mrmc's own.
PUBLIC_MEMBERS = {
    "Network": {"from_dict", "channels", "cost", "hearers", "with_min_delivery"},
    "Scheme": {"transmissions"},
    "Neighbourhood": {"channels", "cost", "hearers", "covered", "once", "announced_by"},
    "Copy": {"sender", "channel", "history"},
}


def call_form(function):
    signature = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def fields_of(kind):
    is_model = issubclass(kind, BaseModel)
    return kind.model_fields if is_model else getattr(kind, "__dataclass_fields__", ())


def members_of(kind):
    own = {member for member in vars(kind) if not member.startswith(("_", "model_"))}
    return sorted(PUBLIC_MEMBERS.get(kind.__name__, own - set(fields_of(kind))))


def surface_of(name, thing):
    if inspect.ismodule(thing):
        for member in sorted(thing.__all__):
            yield from surface_of(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        is_made_by_users = thing.__name__ in ("Scheme", "Scenario", "Session")
        yield name + (call_form(thing) if is_made_by_users else "")
        yield from (f"{name}.{field}" for field in fields_of(thing) if not field.startswith("_"))
        for member in members_of(thing):
            yield from surface_of(f"{name}.{member}", getattr(thing, member))
    else:
        yield name + (call_form(thing) if callable(thing) else "")


def public_surface():
    for package in (mrmc_plugin, mrmc_controller):
        yield from surface_of(package.__name__, package)
    for name in sorted(mrmc.__all__):
        thing = getattr(mrmc, name)
        is_listed = any(thing is getattr(one, name, None) for one in (mrmc_plugin, mrmc_controller))
        yield from [f"mrmc.{name}"] if is_listed else surface_of(f"mrmc.{name}", thing)
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield f"mrmc {name}"
        flags = (flag for one in command.params for flag in (*one.opts, *one.secondary_opts))
        yield from (f"mrmc {name} {flag}" for flag in flags if flag.startswith("-"))


def test_the_public_surface_is_the_one_promised():
    """Add lines to the file freely. Removing or changing one breaks users' programs."""
    promised = (ROOT / "tests" / "public-surface.txt").read_text().splitlines()
    assert list(public_surface()) == promised


@pytest.mark.parametrize("name", MODELS)
def test_the_published_schema_is_current(name):
    assert (ROOT / "schemas" / f"{name}.schema.json").read_text() == schema_text(name)


def test_our_own_files_meet_their_schemas():
    configs = ROOT / "configs"
    for name, documents in {
        "network": [read_json(file) for file in configs.glob("*.json")],
        "experiment": [read_toml(file) for file in configs.glob("*.toml")],
        "sweep": [read_toml(file) for file in configs.glob("sweeps/*.toml")],
        "agent": [read_toml(configs / "testbed" / "agent.toml")],
        "scheme": [mrmc_json("solve", configs / "campus.json", "--source", "gate", "--explain")],
        "run": [mrmc_json("run", configs / "trace.toml")],
    }.items():
        validator = jsonschema.Draft202012Validator(json.loads(schema_text(name)))
        assert documents, name
        for document in documents:
            validator.validate(document)
        assert not validator.is_valid({"format_version": 2})


@pytest.mark.parametrize("package", [mrmc, mrmc_plugin, mrmc_plugin.paper, mrmc_controller])
def test_every_public_name_has_an_example_that_the_tests_run(package, pytestconfig):
    collected = [ROOT / path for path in pytestconfig.getini("testpaths")]
    for name in package.__all__:
        thing = getattr(package, name)
        if callable(thing):
            assert "Examples\n--------\n>>> " in inspect.cleandoc(thing.__doc__), name
            assert any(map(Path(inspect.getfile(thing)).is_relative_to, collected)), name
        for member in members_of(thing) if inspect.isclass(thing) else ():
            assert inspect.getdoc(getattr(thing, member)), f"{name}.{member}"
