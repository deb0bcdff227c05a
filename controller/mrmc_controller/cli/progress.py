"""Progress bars. They go to standard error, and only to a terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from mrmc_controller.cli.console import console


@contextmanager
def run_progress(algorithms: Sequence[str]) -> Iterator[Callable[[str, str, float], None]]:
    stderr = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[step]}", markup=False),
    )
    with Progress(*columns, console=stderr, transient=True, disable=not stderr.is_terminal) as bars:
        tasks = {name: bars.add_task(name, start=False, total=1, step="") for name in algorithms}

        def show(algorithm: str, step: str, done: float) -> None:
            bars.start_task(tasks[algorithm])
            # A bar that is full stops its clock, so only the last step may fill it.
            filled = 1 if step == "done" else min(done, 0.999)
            bars.update(tasks[algorithm], completed=filled, step=step)

        yield show
