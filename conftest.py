"""Lets the examples in docstrings run as a user would type them."""

import networkx as nx
import pytest


@pytest.fixture(autouse=True)
def _examples_have_mrmc_and_a_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        import mrmc

        request.getfixturevalue("doctest_namespace").update(mrmc=mrmc, nx=nx)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
