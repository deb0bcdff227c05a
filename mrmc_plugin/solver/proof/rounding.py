"""Where all costs are multiples of a unit, so is the optimum, and a bound can be rounded up."""

import math
from fractions import Fraction

import numpy as np

from mrmc_plugin.model.arrays import Floats

UNIT_TOLERANCE = 1e-6  # so that an error of floating point never raises a bound by a whole unit
MAX_UNITS_IN_CHEAPEST = 10_000  # rounding up to a finer unit would gain next to nothing


def cost_unit(costs: Floats) -> float:
    """Return the largest number of which every cost is a multiple, or 0 if none is found."""
    positive = np.unique(costs[costs > 0])
    if not len(positive):
        return 0.0
    parts = 1
    while parts <= MAX_UNITS_IN_CHEAPEST:
        multiples = positive / positive[0] * parts
        uneven = np.abs(multiples - multiples.round()) > 1e-10
        if not uneven.any():
            return float(positive[0] / parts)
        fraction = Fraction(multiples[uneven][0]).limit_denominator(MAX_UNITS_IN_CHEAPEST)
        if fraction.denominator == 1:
            break
        parts *= fraction.denominator
    return 0.0


def rounded_up(bound: float, unit: float) -> float:
    return math.ceil(bound / unit - UNIT_TOLERANCE) * unit if unit else bound
