"""Vehicles in a column. The last falls behind for a while, and the second breaks down."""

import argparse

from mrmc import Scenario

parser = argparse.ArgumentParser()
parser.add_argument("--vehicles", type=int, default=8)
count = parser.parse_args().vehicles

scenario = Scenario("log-distance")
scenario.set_attribute("ns3::LogDistancePropagationLossModel::Exponent", 2.8)
for number in range(count):
    scenario.add_node(str(number), position=(30 * number, 0), channels=[1])
    if number % 2 == 0:
        scenario.add_radio(str(number), 6, tx_power_dbm=20)

last, place_m = str(count - 1), 30 * (count - 1)
scenario.move(last, at_s=10, to=(place_m + 30, 0), speed_mps=3)
scenario.move(last, at_s=40, to=(place_m, 0), speed_mps=3)
scenario.fail("2", at_s=60, until_s=80)
