"""How delivery falls with distance, as far as frames have shown it."""

import numpy as np

from mrmc_plugin.model.arrays import Floats

STEPS_PER_E_FOLD = 2000  # lengths are told apart to a twentieth of a percent
SHORTEST_M = 0.01  # as nodes in one place would have no logarithm
# Between two lengths that were tried, the shorter one's delivery holds for this share of the gap.
SHARE_OF_GAP_HELD = 1 / 3


class ReachCurve:
    """An isotonic regression of delivery on length. It assumes only that longer is never better.

    So it is a step for a disk, and a slope under fading.

    >>> curve = ReachCurve()
    >>> curve.add(np.array([10.0, 39, 41]), heard=np.array([1.0, 1, 0]), sent=np.ones(3))
    >>> curve.delivery(np.array([5.0, 39.5, 60])).tolist()
    [1.0, 1.0, 0.0]
    """

    def __init__(self) -> None:
        self._steps, self._heard, self._sent, self._fitted = np.zeros((4, 0))

    @property
    def is_blank(self) -> bool:
        """Whether no frame has arrived yet, at any length."""
        return not self._heard.any()

    def add(self, length_m: Floats, heard: Floats, sent: Floats) -> None:
        from scipy.optimize import isotonic_regression  # slow to import, and only movement needs it

        if not (tried := sent > 0).any():
            return
        steps = np.append(self._steps, _steps_of(length_m[tried]))
        self._steps, place = np.unique(steps, return_inverse=True)
        self._heard = np.bincount(place, np.append(self._heard, heard[tried])).astype(float)
        self._sent = np.bincount(place, np.append(self._sent, sent[tried])).astype(float)
        fit = isotonic_regression(self._heard / self._sent, weights=self._sent, increasing=False)
        self._fitted = fit.x.round(9)

    def delivery(self, length_m: Floats) -> Floats:
        if self.is_blank:
            return np.zeros_like(length_m)
        held = self._steps + SHARE_OF_GAP_HELD * np.diff(self._steps, append=self._steps[-1] + 1)
        knots = np.column_stack((self._steps, held)).ravel()
        return np.interp(_steps_of(length_m), knots, self._fitted.repeat(2))


def _steps_of(length_m: Floats) -> Floats:
    return np.round(STEPS_PER_E_FOLD * np.log(np.maximum(length_m, SHORTEST_M)))
