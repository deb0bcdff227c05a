"""Lets a user's program run on after the measurement, for its files and to see what was missed."""

from collections.abc import Collection

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.validation import some_of

# A program runs on for at most this many simulated seconds or, if that is longer, this multiple
# of the time so far.
LONGEST_RUN_ON_S, LONGEST_RUN_ON_FACTOR = 300, 4
STEP_S, MOMENT_S = 1.0, 1e-6


def run_on(
    agents: AgentPool, ends_at_s: float, files: Collection[str], *, was_heard: bool
) -> list[str]:
    """Run a program to its end if it writes `files`, and return what the user must be told.

    A program that has sent nothing so far also runs on, until it does. `was_heard` says whether
    its radios have sent any frame of its own, and `ends_at_s` when it said that it would stop.
    """
    measured_s = agents.now_s
    limit_s = measured_s + max(LONGEST_RUN_ON_S, LONGEST_RUN_ON_FACTOR * measured_s)
    notes = []
    is_worth_a_look = not was_heard or ends_at_s <= limit_s  # silence takes no time to simulate
    if is_worth_a_look and (began_s := _await_traffic(agents, limit_s, was_heard)):
        notes.append(
            f"The measurement ended at {measured_s:.0f} s, before the scenario's own traffic began "
            f"at {began_s:.0f} s. To measure beside it, set scenario.start_s = {began_s:.0f}."
        )
    if files and not limit_s < ends_at_s < float("inf"):
        agents.ask_all(Wait(duration_s=max(0, limit_s - agents.now_s)), Done)
    if files and not agents.has_ended:
        notes.append(
            f"The scenario was cut short at {agents.now_s:.0f} s. These files gained the output of "
            f"that one start: {some_of(sorted(files))}."
        )
    return notes


def _await_traffic(agents: AgentPool, limit_s: float, was_heard: bool) -> float | None:
    """Return when the program begins to send, unless it already has or never does.

    If its radios have been heard already, as with a routing protocol's hellos, only a unicast
    packet counts as a beginning.
    """
    step_started_s = None
    while True:
        [report] = agents.read_counters()
        has_unicast = bool(report.program and report.program.unicast.sent)
        has_frames = any(radio.other_traffic_energy_j for radio in report.radios)
        if has_unicast or (has_frames and not was_heard):
            return step_started_s
        if agents.has_ended or agents.now_s >= limit_s:
            return None
        step_started_s = (agents.now_s + 2 * MOMENT_S) // STEP_S * STEP_S
        step_ends_s = step_started_s + STEP_S - MOMENT_S  # as programs act at round times
        agents.ask_all(Wait(duration_s=step_ends_s - agents.now_s), Done)
