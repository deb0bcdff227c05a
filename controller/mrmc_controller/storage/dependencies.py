"""What a result depends on beside its settings, as facts such as ``{"file limits.txt": digest}``.

Some facts are known before a run: mrmc, ns-3, the files that the experiment names, and the user's
functions. The others are the files and packages that the run is seen to read.
"""

import os
import stat
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path

from mrmc_controller.control.transport.read_log import Opening, logging_reads
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.storage.fingerprint import fingerprint_of, fingerprint_of_script
from mrmc_controller.storage.installed import (
    digest_of_text,
    is_the_users,
    mrmc_version,
    ns3_version,
    package_of,
    package_version,
)
from mrmc_controller.storage.records import (
    UNSTEADY,
    Facts,
    Record,
    company_of,
    digest_of_input,
    named_files,
)
from mrmc_plugin.algorithms import Algorithm, RelayRule
from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.build import (
    SOURCE_SUFFIXES,
    build_read_log,
    compiler_settings,
    files_of_program,
)
from mrmc_plugin.ns3.toolchain import find_ns3

MISSING = "missing"  # the state of a file
NUMBA_CACHES = (".nbi", ".nbc")


@dataclass
class Dependencies:
    """The facts of one run: those that all its results share, and those of each own algorithm."""

    shared: Facts
    own: dict[str, Facts]
    working_folder: str  # a file that is opened by a relative path there is noted by that path

    @property
    def facts(self) -> Facts:
        return self.shared | {name: one[name] for one in self.own.values() for name in one}

    def added_to(self, record: Record) -> Record:
        """Return the record with each row's facts."""
        names = [row.algorithm for row in record.rows]
        return replace(
            record, dependencies={name: self.shared | self.own.get(name, {}) for name in names}
        )


class Present:
    """The facts that are known before any run. Each is looked up once."""

    def __init__(self, table: Mapping[str, Algorithm]) -> None:
        self._table = table
        self._mrmc = mrmc_version()
        self._ns3 = cache(ns3_version)
        self._input = cache(digest_of_input)
        self._script = cache(fingerprint_of_script)
        self._own = {
            name: {f"function {name}": f"{type(one).__name__} {fingerprint_of(one.function)}"}
            for name, one in table.items()
            if not one.is_built_in
        }

    def known_of(self, experiment: Experiment, *, is_simulated: bool) -> Dependencies:
        """Return what a run will depend on. It `is_simulated` if it starts ns-3 by itself."""
        shared = {"mrmc": self._mrmc}
        files = named_files(experiment)
        shared |= {
            f"input {path}": self._input(path) for path in files.values() if not path.is_fifo()
        }
        if is_simulated:
            folder = experiment.simulator.ns3
            shared[f"ns-3 in {folder.resolve()}" if folder else "ns-3"] = self._ns3(folder)
            if experiment.scenario.program:
                shared["compiler"] = digest_of_text(compiler_settings())
            elif script := files.get("scenario.file"):
                shared[f"imports of {script}"] = self._script(script)
            if leader := _own_leader(experiment, self._table):
                shared |= self._own[leader]
        return Dependencies(shared, self._own, str(Path.cwd()))


def software_that_differs(experiment: Experiment, known: Dependencies) -> list[str]:
    """Return which of mrmc and ns-3 are not the same here as where the facts were looked up."""
    here = {
        name: ns3_version(experiment.simulator.ns3)
        for name in known.shared
        if name.startswith("ns-3")
    }
    here["mrmc"] = mrmc_version()
    return [name for name in here if here[name] != known.shared[name]]


def looked_up(names: Iterable[str]) -> Facts:
    """Return the present state of the files and packages among these facts."""
    facts = {}
    for name in names:
        kind, _, subject = name.partition(" ")
        if kind in ("file", "input"):
            facts[name] = _state_of(Path(subject))
        elif kind == "package":
            facts[name] = package_version(subject)
    return facts


def is_current(record: Record) -> bool:
    """Return whether the files and packages that a run read are still as it found them."""
    return all(
        UNSTEADY not in facts.values() and looked_up(facts).items() <= facts.items()
        for facts in record.dependencies.values()
    )


@contextmanager
def watching(
    experiment: Experiment,
    table: Mapping[str, Algorithm],
    known: Dependencies,
    *,
    is_simulated: bool,
    opened_before: Iterable[Opening] = (),
) -> Iterator[Dependencies]:
    """Yield the known dependencies of a run, and add to them what is read while the body runs."""
    found = replace(known, shared=dict(known.shared))
    scenario = experiment.scenario.file
    inputs = named_files(experiment).values()
    if not (inputs or scenario or known.own):
        yield found
        return
    started_ns = time.time_ns()
    program = experiment.scenario.program if is_simulated else None
    library, compiled = None, []
    if program or (is_simulated and any(isinstance(table[one], RelayRule) for one in known.own)):
        ns3 = find_ns3(experiment.simulator.ns3)
        library = build_read_log(ns3)
        compiled = [*files_of_program(program, ns3)] if program else []
    with logging_reads(library) as openings:
        yield found

    # To find a program's helpers, mrmc looks into the sources beside it.
    opened = [one for one in openings if not (program and one.path.endswith(SOURCE_SUFFIXES))]
    opened += opened_before
    opened += [Opening(os.O_RDONLY, "", str(file)) for file in compiled]
    read = _files_read(opened, inputs, known.working_folder, started_ns)
    if known.own or (scenario and not program):
        packages = filter(None, (package_of(one.path) for one in opened))
        read |= looked_up(f"package {name}" for name in set(packages))
    if scenario or not known.own or (is_simulated and _own_leader(experiment, table)):
        found.shared |= read
    else:
        found.own = {name: facts | read for name, facts in known.own.items()}
    changed = looked_up(known.shared).items() - known.shared.items()
    found.shared |= {name: UNSTEADY for name, _ in changed}


def _own_leader(experiment: Experiment, table: Mapping[str, Algorithm]) -> str | None:
    """Return the subject, if it is the user's own and shapes a simulation's other results."""
    company = company_of(experiment, table)
    return company[0] if company and not table[company[0]].is_built_in else None


def _files_read(
    openings: Collection[Opening], inputs: Collection[Path], working_folder: str, started_ns: int
) -> Facts:
    """Return the state of each of the user's files that a run read, but for its own output."""
    # Bytecode is written beside a source that was read.
    outputs = (one for one in openings if one.may_write and not one.path.endswith(".pyc"))
    written = set(map(_path_of, outputs))
    facts = {}
    for opening in (one for one in openings if one.may_read):
        path = _path_of(opening)
        if path.suffix in NUMBA_CACHES or not is_the_users(str(path)):
            continue
        if Path(os.path.normpath(path)) in inputs:
            continue
        try:
            status = path.stat()
        except OSError:
            status = None
        if status and not stat.S_ISREG(status.st_mode):
            continue  # a folder, a device or a pipe
        has_changed = status and status.st_ctime_ns >= started_ns
        if path in written and (has_changed or not status):
            continue
        is_relative = opening.working_folder == working_folder and opening.is_relative
        facts[f"file {opening.path if is_relative else path}"] = (
            UNSTEADY if has_changed else _state_of(path)
        )
    return facts


def _path_of(opening: Opening) -> Path:
    """Return the absolute path of a file that was opened, or that of its source for bytecode."""
    path = Path(opening.working_folder, opening.path)
    if path.suffix == ".pyc":
        with suppress(ValueError):
            return Path(source_from_cache(str(path)))
    return path


def _state_of(path: Path) -> str:
    with suppress(OSError, InputError):
        if path.is_file() or path.is_dir():
            return digest_of_input(path)
    return MISSING
