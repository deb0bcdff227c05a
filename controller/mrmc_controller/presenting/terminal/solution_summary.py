"""The outcome of a solve: its relays and its cost, and what single rates would do."""

from collections import Counter

from mrmc_controller.presenting.report.text_table import Table
from mrmc_controller.presenting.terminal.console import aligned, printable
from mrmc_controller.presenting.terminal.summary import Lead, Summary
from mrmc_plugin.solver.solve import SingleRate, Solution


def solution_summary(solution: Solution) -> Summary:
    """Yield a solution's relays and its cost, and then what is known of coverage and rates."""
    yield _relays(solution)
    yield Lead(_verdict(solution))
    if solution.predicted_coverage is not None:
        sentence = f"Predicted coverage {solution.predicted_coverage:.3%}."
        worst = ", ".join(f"{printable(str(node))} ({p:.2%})" for node, p in solution.worst_served)
        yield f"{sentence} Worst served: {worst}." if worst else sentence
    if solution.best_single_rate:
        yield from _single_rates(solution, solution.best_single_rate)


def solution_text(solution: Solution, *, explain: bool) -> str:
    """Return a solution's summary as plain paragraphs, which is quick for any number of relays."""
    paragraphs = [_explanation(solution)] if explain else []
    for part in solution_summary(solution):
        if isinstance(part, Table):
            paragraphs.append(aligned([part.header, *part.rows]))
        else:
            paragraphs.append(part.sentence if isinstance(part, Lead) else part)
    return "\n\n".join(paragraphs)


def _relays(solution: Solution) -> Table:
    header = ["node", "forward channels"]
    rows = []
    for node, channels in solution.scheme.forward.items():
        rows.append([printable(str(node)), ", ".join(map(str, channels))])
        if solution.rates_mbps:
            rows[-1].append(", ".join(f"{solution.rates_mbps[node][on]:g}" for on in channels))
    if solution.rates_mbps:
        header.append("their rates (Mb/s)")
    return Table("The nodes that send", header, rows)


def _single_rates(solution: Solution, best: SingleRate) -> Summary:
    rows = [
        (f"{one.rate_mbps:g} Mb/s", f"{one.cost:.6g}", f"{one.coverage:.2%}")
        for one in solution.single_rates
    ]
    yield Table("With all radios at one rate", ("single rate", "cost", "predicted coverage"), rows)
    answer = f"The best single rate for the whole network is {best.rate_mbps:g} Mb/s."
    if solution.cost < best.cost:
        saving = 1 - solution.cost / best.cost
        answer += f" A rate for each radio costs {saving:.1%} less."
    yield answer


def _verdict(solution: Solution) -> str:
    scheme = solution.scheme
    bound = solution.lower_bound
    quality = ""
    if solution.optimal:
        quality = ", proved optimal"
    elif bound:
        quality = f", at most {solution.cost / bound - 1:.1%} above the optimum (bound {bound:.6g})"
    return (
        f"{solution.algorithm}: cost {solution.cost:.6g}{quality}. "
        f"Frames: {len(scheme.transmissions)}. Forward nodes: {len(scheme.forward)}. "
        f"Solved in {solution.solve_seconds:.3f} s."
    )


def _explanation(solution: Solution) -> str:
    if not solution.iterations:
        return f"{solution.algorithm} has no iterations to explain."
    rows = [("iteration", "choice", "quotient", "cost", "orphans left")]
    for number, (step, quotient, cost, _, left) in enumerate(solution.iterations, start=1):
        shown = "-" if quotient is None else f"{quotient:.4g}"
        rows.append((str(number), step, shown, f"{cost:.6g}", str(left)))
    counts = Counter(iteration.step for iteration in solution.iterations)
    lines = [aligned(rows), "", "; ".join(f"{step}: {n}" for step, n in sorted(counts.items()))]
    if solution.optimum_guess is not None:
        lines.append(
            f"This is the cheapest run, with the optimum guessed at {solution.optimum_guess:.6g}."
        )
    return "\n".join(lines)
