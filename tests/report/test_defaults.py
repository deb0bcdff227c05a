"""What the report says by default, of runs that could mislead."""

import csv
import html
import logging
import re

import networkx as nx
import pytest
from support.commands import saved

import mrmc

pytestmark = pytest.mark.usefixtures("no_pictures")


def page_in(folder):
    return html.unescape((folder / "report.html").read_text())


def text_of(page):
    return re.sub(r"<[^>]+>", "", page)


def test_a_coverage_interval_is_drawn_through_its_marker():
    done = mrmc.run(nx.path_graph(4), algorithms=["auto", "mcsp"], broadcasts=2)
    axes = done.plot("energy").axes[0]
    spent_mj = [1000 * (one.tx_energy_j + one.control_energy_j) for one in done.results]
    assert [line.get_xdata()[0] for line in axes.lines] == pytest.approx(spent_mj)
    assert [bar.get_segments()[0][0, 0] for bar in axes.collections] == pytest.approx(spent_mj)


def test_a_plan_that_wins_in_data_frames_and_loses_with_control_is_shown_as_a_loss(tmp_path):
    keys = {"algorithms": ["bmmn", "mcsp"], "broadcasts": 10, "live": {"sweep_period_s": 0.5}}
    done = mrmc.run(nx.grid_2d_graph(3, 3), out=tmp_path, **keys)
    pair = done.comparison
    assert pair.saving_with_control_interval[1] < 0 < pair.saving_interval[0]
    amount = f"{-pair.saving_with_control:.1%} more"
    assert str(done).startswith(f"bmmn spends more: {amount} transmit energy")

    page = page_in(tmp_path)
    assert amount in re.search("<title>(.*)</title>", page)[1]
    assert 'class="card loss main"' in page
    assert f"Data frames alone: {pair.saving:.1%} less" in text_of(page)
    with (tmp_path / "comparisons.csv").open() as file:
        [row] = csv.DictReader(file)
    assert (row["verdict"], row["outcome"]) == ("spends more", "lost")
    assert float(row["saving_with_control_high"]) == pair.saving_with_control_interval[1]

    drawn_j = sum(bar.get_width() for bar in done.plot("joules").axes[0].patches)
    assert drawn_j == pytest.approx(sum(one.total_energy_j for one in done.results))
    plan_mj = done.plot("energy").axes[0].lines[0].get_xdata()[0]
    assert plan_mj == pytest.approx(1000 * pair.energy_with_control_j)


@pytest.mark.parametrize("simulate", [pytest.param(True, marks=pytest.mark.slow), False])
def test_a_plan_that_leaves_a_node_out_is_not_called_optimal(simulate, tmp_path):
    def short_of_the_end(network, source):
        return mrmc.Scheme(source, {"0": [1], "1": [1], "3": [1]})  # as dear as the optimum

    keys = {"seeds": 1, "simulate": simulate, "broadcasts": 2}
    for name, planners in {"mine": {"mine": short_of_the_end}, "auto": None}.items():
        algorithms = [name, "exact", "mcsp"]
        mrmc.sweep(
            nx.path_graph(4), planners=planners, algorithms=algorithms, out=tmp_path / name, **keys
        )
    assert 'class="card optimum"' in page_in(tmp_path / "auto")
    assert 'class="card optimum"' not in page_in(tmp_path / "mine")


def test_the_solver_alone_serves_nodes_behind_weak_links():
    row = nx.path_graph(3)
    nx.set_edge_attributes(row, 0.8, "delivery")
    swept = mrmc.sweep(row, seeds=1, simulate=False, algorithms=["auto", "mcsp"])
    assert list(swept.to_pandas()["plan_cost"]) == [2, 2]


@pytest.mark.parametrize("simulate", [True, False])
def test_the_warnings_about_every_runs_inputs_are_shown(simulate, tmp_path):
    files = [
        saved(tmp_path / f"{name}.csv", f"source,target,{name}\na,b,7\n") for name in ("hue", "age")
    ]
    keys = {"seeds": 1, "algorithms": ["auto"], "broadcasts": 1, "out": tmp_path}
    mrmc.sweep(grid={"network.file": files}, simulate=simulate, **keys)
    text = text_of(page_in(tmp_path))
    for name in ("hue", "age"):
        assert text.count(f"{name}.csv: These columns are not used: '{name}'.") == 1


def test_warnings_are_kept_even_if_none_is_logged(tmp_path):
    pair = nx.Graph([(0, 1, {"weight": 3})])
    keys = {"algorithms": ["flooding"], "broadcasts": 1}
    logging.disable(logging.WARNING)
    try:
        done = mrmc.run(pair, out=tmp_path / "run", **keys)
        mrmc.sweep(pair, out=tmp_path / "sweep", seeds=1, **keys)
    finally:
        logging.disable(logging.NOTSET)
    [note] = done.notes
    assert note.startswith("These edge attributes are not used: 'weight'.")
    assert note in text_of(page_in(tmp_path / "run"))
    assert note in text_of(page_in(tmp_path / "sweep"))


def test_a_card_names_the_coverages_wherever_the_verdict_does(tmp_path):
    class MuteOnce(mrmc.Protocol):
        """Floods, but for one broadcast that the source keeps to itself."""

        def start(self):
            self.seen = {10}

        def on_data(self, data, heard):
            if data.sequence not in self.seen:
                self.seen.add(data.sequence)
                self.node.relay(data, 1)

    keys = {"algorithms": ["mine", "auto"], "subject": "mine", "broadcasts": 50}
    done = mrmc.run(nx.star_graph(5), rules={"mine": MuteOnce}, out=tmp_path, **keys)
    terms = "while it covered 98.00% against 100.00%"
    assert terms in str(done)
    [card] = re.findall("Compared with .*", text_of(page_in(tmp_path)))
    assert terms in card
