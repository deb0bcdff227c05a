"""Each constant of the C++ forwarder has the value of its Python twin."""

import re
from importlib import import_module

import pytest

from benchmarks.forwarders.native import PROTOCOL

CONSTANT = re.compile(r"constexpr [^=(;]* (\w+) =\s+([^;]+);")
# The first is worked out from another constant, and test_wire_format.py covers the second.
WITHOUT_A_TWIN = {"TIME_PER_REPLY", "MAGIC_AND_VERSION"}
UNITS_S = {"seconds": 1, "milliseconds": 0.001}

CONSTANTS = [
    pytest.param(header, name, text, id=name)
    for header in sorted(PROTOCOL.rglob("*.h"))
    for name, text in CONSTANT.findall(header.read_text())
    if name not in WITHOUT_A_TWIN
]
assert CONSTANTS


@pytest.mark.parametrize(("header", "name", "text"), CONSTANTS)
def test_a_constant_equals_its_twin(header, name, text):
    module = ".".join(header.relative_to(PROTOCOL).with_suffix("").parts)
    twins = vars(import_module(f"mrmc_plugin.forwarding.{module}"))
    if duration := re.fullmatch(r"std::chrono::(\w+)\((\d+)\)", text):
        twin_s = twins[f"{name}_S"] if f"{name}_S" in twins else twins[f"{name}_NS"] / 1e9
        assert int(duration[2]) * UNITS_S[duration[1]] == pytest.approx(twin_s)
    else:
        number, _, shift = text.partition("<<")
        assert float(number) * 2 ** int(shift or 0) == twins[name]
