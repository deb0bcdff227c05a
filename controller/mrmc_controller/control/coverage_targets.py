"""The coverage that a planner aims at, corrected by the coverage that has been measured."""

from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal

# Plans are made on estimates, so a share of the misses that the target allows stays in reserve.
USUAL_MARGIN, MAX_MARGIN = 0.25, 0.85
BROADCASTS_REMEMBERED = 200


class CoverageTarget:
    """A fixed target. The more the broadcasts miss beyond it, the wider the plan's margin."""

    def __init__(self, target: float, *, is_default: bool = False) -> None:
        self.target = target
        self.is_default = self.matches_flooding = is_default
        self._missed = self._allowed = 0.0

    def note(self, coverage: float, predicted: float) -> None:
        """Of one broadcast. What the plan knew that it would miss is no reason for more caution."""
        kept = 1 - 1 / BROADCASTS_REMEMBERED
        self._missed = kept * self._missed + 1 - coverage
        self._allowed = kept * self._allowed + 1 - min(self.target, predicted)

    @property
    def goal(self) -> CoverageGoal:
        trust = self._allowed / self._missed if self._missed > self._allowed else 1
        margin = min(MAX_MARGIN, 1 - (1 - USUAL_MARGIN) * trust)
        return CoverageGoal(
            self.target, margin, matches_flooding=self.matches_flooding, is_default=self.is_default
        )


class FixedShare(CoverageTarget):
    """A share of the nodes that can be reached, which no measurement corrects: a ladder's rung."""

    @property
    def goal(self) -> CoverageGoal:
        return CoverageGoal(self.target, is_relative=True)
