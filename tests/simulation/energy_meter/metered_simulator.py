"""The simulator's process with ns-3's meters on. It notes them whenever counters are read."""

import json
import os
import sys
from pathlib import Path

import cffi

from mrmc_plugin.ns3 import process, reports

if __name__ == "__main__":
    _, library, mode, log, *sys.argv[1:] = sys.argv
    ffi = cffi.FFI()
    ffi.cdef("void install_meters(bool receive, bool idle); double consumed_j(uint32_t radio);")
    meter = ffi.dlopen(library, os.RTLD_LAZY)
    build_scenario, read_counters, readings = process.build_scenario, reports.Reporter.counters, []

    def build_with_meters(*arguments):
        built = build_scenario(*arguments)
        meter.install_meters("receive" in mode, "idle" in mode)
        return built

    def read_counters_and_meters(reporter, *, radios):
        counters = read_counters(reporter, radios=radios)
        if radios:
            readings.append([meter.consumed_j(radio) for radio in range(len(counters.radios))])
            Path(log).write_text(json.dumps(readings))
        return counters

    process.build_scenario = build_with_meters
    reports.Reporter.counters = read_counters_and_meters
    process.main()
