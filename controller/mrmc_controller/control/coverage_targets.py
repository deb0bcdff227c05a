"""The coverage that a planner aims at, corrected by the coverage that has been measured."""

from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal

# Plans are made on estimates, so a share of the misses that the target allows stays in reserve.
USUAL_MARGIN = 0.25
MAX_MARGIN = 0.85
BROADCASTS_REMEMBERED = 200


class CoverageTarget:
    """A fixed target. The more the broadcasts miss beyond it, the wider the plan's margin."""

    def __init__(self, target: float, *, is_default: bool = False) -> None:
        self.target = target
        self.is_default = self.matches_flooding = is_default
        self._missed = self._allowed = 0.0

    def note(self, coverage: float, predicted: float) -> None:
        """Record the measured and the predicted coverage of one broadcast.

        Misses that the plan itself predicted are no reason for more caution.
        """
        kept = 1 - 1 / BROADCASTS_REMEMBERED
        self._missed = kept * self._missed + 1 - coverage
        self._allowed = kept * self._allowed + 1 - min(self.target, predicted)

    @property
    def goal(self) -> CoverageGoal:
        """Return the goal for the solver: the target, and the margin to keep in reserve."""
        trust = self._allowed / self._missed if self._missed > self._allowed else 1
        margin = min(MAX_MARGIN, 1 - (1 - USUAL_MARGIN) * trust)
        return CoverageGoal(
            self.target, margin, matches_flooding=self.matches_flooding, is_default=self.is_default
        )


class FixedShare(CoverageTarget):
    """A target that is a share of the reachable nodes, and that no measurement corrects.

    The extra runs at the `ladder_targets` use a target of this kind.
    """

    @property
    def goal(self) -> CoverageGoal:
        return CoverageGoal(self.target, is_relative=True)
