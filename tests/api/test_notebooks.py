"""mrmc in a real Jupyter kernel."""

import re
import subprocess
import sys
from contextlib import suppress
from functools import partial

import nbformat
import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient
from support.commands import LIMIT_S, assert_all_end, eventually
from support.shared import ROOT


def shown_by(cell, kind):
    return "".join(output.get("data", {}).get(kind, "") for output in cell.outputs)


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "own-protocol.ipynb", as_version=4)
    for cell in notebook.cells:  # the same, but smaller
        cell.source = cell.source.replace("seeds=4", "seeds=2").replace("casts=20", "casts=4")
    NotebookClient(notebook, timeout=LIMIT_S, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    [run], [sweep] = ([one for one in cells if call in one.source] for call in (".run(", ".sweep("))
    for cell in (run, sweep):
        assert '<progress value="1.000">' in shown_by(cell, "text/html")
        assert re.search(r"counter spends .* than self-pruning", shown_by(cell, "text/html"))
    assert sum(bool(shown_by(cell, "image/png")) for cell in cells) == 3
    assert [one.text for cell in cells for one in cell.outputs if "text" in one] == []
    assert (tmp_path / "counter.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "results" / "counter" / "report.html").is_file()


@pytest.fixture(scope="module")
def kernel():
    manager, client = start_new_kernel()
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def outputs_of(kernel, cell, kind):
    """Run a cell, and return the contents of its messages of one kind."""
    _, client = kernel
    messages = []
    client.execute_interactive(
        cell, stop_on_error=False, output_hook=messages.append, timeout=LIMIT_S
    )
    return [one["content"] for one in messages if one["msg_type"] == kind]


RUN_MINE = "mrmc.run(nx.path_graph(2), rules={'mine': Mine}, algorithms=['mine'], broadcasts=1)"


def test_what_a_protocol_prints_shows_in_the_cell(kernel):
    cell = f"""
import mrmc, networkx as nx
class Mine(mrmc.Protocol):
    def on_data(self, data, heard):
        if heard:
            print(self.node.name, "heard", heard.sender)
        else:
            self.node.relay(data, 1)
{RUN_MINE}
"""
    assert "".join(one["text"] for one in outputs_of(kernel, cell, "stream")) == "1 heard 0\n"


def test_a_failing_protocol_shows_its_line_of_an_earlier_cell(kernel):
    cell = """
import mrmc, networkx as nx
class Mine(mrmc.Protocol):
    def on_data(self, data, heard):
        self.share = 1 / data.sequence
"""
    assert outputs_of(kernel, cell, "error") == []
    [error] = outputs_of(kernel, RUN_MINE, "error")
    shown = "\n".join(error["traceback"])
    assert "failed at node '0'" in shown
    assert "ZeroDivisionError" in shown
    assert "self.share = 1 / data.sequence" in shown


@pytest.mark.parametrize(
    "call",
    [
        "run(",
        pytest.param("run(simulator={'jobs': 1}, ", marks=pytest.mark.slow),
        "sweep(seeds=4, workers=2, ",
    ],
)
def test_an_interrupt_leaves_no_process_and_a_working_kernel(kernel, call):
    manager, client = kernel

    def family():
        return psutil.Process(manager.provisioner.pid).children(recursive=True)

    def is_simulating():
        with suppress(psutil.Error):
            return any("mrmc_plugin.ns3.process" in one.cmdline() for one in family())

    def reply_to(request):
        replies = iter(partial(client.get_shell_msg, timeout=LIMIT_S), None)
        return next(one for one in replies if one["parent_header"]["msg_id"] == request)["content"]

    endless = f"import mrmc; mrmc.{call}nodes=10, broadcasts=1_000_000)"
    request = client.execute(endless, stop_on_error=False)
    eventually(is_simulating)
    started = family()
    manager.interrupt_kernel()
    assert reply_to(request)["ename"] == "KeyboardInterrupt"
    assert_all_end(started)
    assert family() == []
    again = "assert mrmc.run(nodes=4, algorithms=['auto'], broadcasts=1)['auto'].coverage == 1"
    assert reply_to(client.execute(again))["status"] == "ok"


def test_an_interrupt_that_falls_into_a_fork_is_not_lost():
    script = """
import os, signal, psutil, mrmc
os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    mrmc.sweep(nodes=4, seeds=1, algorithms=["flooding"], simulate=False)
except KeyboardInterrupt:
    print("interrupted", psutil.Process().children())
"""
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, text=True, timeout=LIMIT_S) == "interrupted []\n"
