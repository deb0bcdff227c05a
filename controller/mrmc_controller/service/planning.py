"""Plans for a service, which must go on whatever its nodes and its algorithm do."""

from collections.abc import Sequence

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.planning import Planning, SourcePlan
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.service.unknown_nodes import Lifelines
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.errors import InputError, MrmcError


class ServicePlanning(Planning):
    """Plans for the first `testbed.most_sources`, and keeps its latest `links` and `plans`."""

    def __init__(self, settings: Experiment) -> None:
        algorithm = PLANNERS.get(name := settings.algorithms[0])
        if not (algorithm and algorithm.replans):
            raise InputError(f"the first of 'algorithms' must make plans, and {name!r} does not")
        if settings.sleep.enabled:
            raise InputError(
                "Linux radios cannot sleep by the slot, so leave [sleep] out. "
                "'mrmc status' lists the radios that no plan needs"
            )
        super().__init__(
            algorithm,
            settings.plan,
            settings.live,
            settings.seed,
            settings.repair_deadline_s,
            widen=Lifelines(settings.testbed.forget_after_s).widened,
        )
        self.links: LinkMap | None = None
        self.plans: dict[str, SourcePlan] = {}  # by source
        self.count = 0  # how often it has planned
        self._most_sources = settings.testbed.most_sources
        self._failure: MrmcError | None = None

    def plans_on(self, links: LinkMap, sources: Sequence[str]) -> dict[str, SourcePlan]:
        self.links, self.count = links, self.count + 1
        try:
            self.plans, self._failure = super().plans_on(links, sources[: self._most_sources]), None
        except MrmcError as error:
            self.plans, self._failure = {}, error
        return self.plans

    def unplanned(self, sources: Sequence[str]) -> dict[str, str]:
        """Return why each source that must flood gets no plan."""
        why = dict.fromkeys(
            sources if self._failure else (), f"no plan could be made: {self._failure}"
        )
        most = self._most_sources
        return why | dict.fromkeys(sources[most:], f"testbed.most_sources is {most}")
