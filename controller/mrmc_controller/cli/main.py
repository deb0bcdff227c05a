"""The entry point: the commands, and how each way of failing is reported."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from mrmc_controller.cli import (
    doctor,
    emulate,
    examples,
    generate,
    networks,
    operate,
    run,
    simulate,
    solve,
    sweep,
    testbed,
)
from mrmc_controller.cli.interrupts import interruptible
from mrmc_controller.presenting.terminal.console import NoticeHandler, complain
from mrmc_plugin.errors import InputError, MrmcError

EXIT_FAILED, EXIT_BAD_INPUT = 1, 2


def _with_plain_flags(parameters: list[Any]) -> list[Any]:
    """Typer would show each flag as taking a <bool>."""
    for flag in (one for one in parameters if getattr(one, "is_flag", False)):
        flag.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_flags(super().get_params(ctx))


class _Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
for panel, commands in {
    "Plan and measure": (
        run.run,
        solve.solve,
        sweep.sweep,
        sweep.report,
        simulate.simulate,
        examples.examples,
        doctor.doctor,
    ),
    "Networks": (networks.convert, generate.generate),
    "Testbed": (
        testbed.serve,
        testbed.agent,
        operate.status,
        operate.send,
        testbed.keygen,
    ),
}.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(command)
app.command("testbed", cls=_Command, rich_help_panel="Testbed")(emulate.emulate)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mrmc {version('mrmc')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan and measure energy-efficient broadcasts in multi-radio, multi-channel networks."""


def main() -> None:
    # Importing Numba makes very many objects that live to the end. Do not keep scanning them.
    gc.set_threshold(100_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # JSON is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    handler = NoticeHandler()
    for package in ("mrmc_plugin", "mrmc_controller"):
        logging.getLogger(package).setLevel(logging.INFO)
        logging.getLogger(package).addHandler(handler)
    try:
        with interruptible():
            app(prog_name="mrmc")
    except MrmcError as error:
        complain(str(error))
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
    except ModuleNotFoundError as error:
        complain(f"this command needs {error.name}. Install mrmc with its dependencies")
        sys.exit(EXIT_FAILED)
    except MemoryError:
        complain("out of memory")
        sys.exit(EXIT_FAILED)
