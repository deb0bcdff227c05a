"""Progress bars, on a terminal's standard error or below a notebook's cell."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from html import escape
from typing import Any, TypeVar

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from mrmc_controller.presenting.terminal.console import console

Item = TypeVar("Item")
Show = Callable[[str, str, float], None]  # a bar's name, its step, and the share done

REDRAW_PERIOD_S = 0.2  # as fast as a figure can be read
RUNS = "runs"


def progress_bars(
    names: Sequence[str], first_step: str = "", *, is_shown: bool = True
) -> AbstractContextManager[Show]:
    """Show a bar for each name, and give the function that moves them. Its last step is "done"."""
    if is_shown and _is_in_a_notebook():
        return _notebook_bars(names, first_step)
    return _terminal_bars(names, first_step, is_shown=is_shown and sys.stderr.isatty())


def counted(items: Iterable[Item], total: int) -> Iterator[Item]:
    """Pass a sweep's runs on, with a bar or, where none can be drawn, a line for each tenth."""
    has_bar = sys.stderr.isatty() or _is_in_a_notebook()
    started_s = time.monotonic()
    with progress_bars([RUNS], f"0 of {total}", is_shown=total > 0) as show:
        for done, item in enumerate(items, start=1):
            yield item
            left = _clock((time.monotonic() - started_s) * (total - done) / done)
            step = "done" if done == total else f"{done} of {total}, about {left} left"
            show(RUNS, step, done / total)
            if not has_bar and done * 10 // total > (done - 1) * 10 // total:
                print(f"{done} of {total} done", file=sys.stderr, flush=True)


def _is_in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def _clock(duration_s: float) -> str:
    return str(timedelta(seconds=round(duration_s)))


@contextmanager
def _terminal_bars(names: Sequence[str], first_step: str, *, is_shown: bool) -> Iterator[Show]:
    if not is_shown:
        yield lambda *_: None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[step]}", markup=False),
    )
    # What a user's function prints must stay on standard output.
    with Progress(
        *columns, console=console(stderr=True), transient=True, redirect_stdout=False
    ) as bars:
        is_timed = len(names) == 1  # of several bars, each may first have to wait for its turn
        tasks = {name: bars.add_task(name, is_timed, total=1, step=first_step) for name in names}

        def show(name: str, step: str, done: float) -> None:
            bars.start_task(tasks[name])
            # A bar that is full stops its clock, so only the last step may fill it.
            filled = 1 if step == "done" else min(done, 0.999)
            bars.update(tasks[name], completed=filled, step=step)

        yield show


@contextmanager
def _notebook_bars(names: Sequence[str], first_step: str) -> Iterator[Show]:
    """Draw plain HTML, because the bars of Rich and tqdm need a widget extension."""
    from IPython.display import display

    states = dict.fromkeys(names, (first_step, 0.0))
    handle = display(_bars_bundle(states), raw=True, display_id=True)
    drawn_s = time.monotonic()

    def show(name: str, step: str, done: float) -> None:
        nonlocal drawn_s
        states[name] = step, 1 if step == "done" else done
        if step == "done" or time.monotonic() - drawn_s >= REDRAW_PERIOD_S:
            handle.update(_bars_bundle(states), raw=True)
            drawn_s = time.monotonic()

    try:
        yield show
    finally:
        handle.update(_bars_bundle(states), raw=True)


def _bars_bundle(states: dict[str, tuple[str, float]]) -> dict[str, Any]:
    """Return the bars in the forms that a notebook may show."""
    rows = "".join(
        f'<div><progress value="{done:.3f}"></progress> {escape(name)}: {escape(step)}</div>'
        for name, (step, done) in states.items()
    )
    text = "\n".join(f"{name}: {step} ({done:.0%})" for name, (step, done) in states.items())
    return {"text/html": rows, "text/plain": text}
