"""The policies that other ways of planning would give."""

from dataclasses import replace

from epihedge.base.arrays import Floats
from epihedge.models.loading import coarsened
from epihedge.models.method import Method
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.solving import solve_problem

CAUTIONS = (0.0, 0.25, 0.5, 0.75, 1.0)
# Beyond this many seconds of building rows for one rival, by the model's own rough figure, the
# rivals are solved on a coarser grid than the plan's.
_MOST_SECONDS_PER_RIVAL = 120.0


def _has_one_draw(problem: GridProblem) -> bool:
    """Whether all that is uncertain is learned, so that no method can change the values."""
    assert problem.model.augmented is not None
    return bool(problem.model.augmented.row_parameters(problem.parameters).shape[1] == 1)


class Rivals:
    """Solves by exact backward induction, on the plan's grid where that is affordable."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self.model = policy, policy.model
        self._neutral: Policy | None = None
        own = policy.problem.method
        self.is_uncertain = self.model.has_reports or len(self.model.planning_draws(2)) > 1
        self.central = Method(
            ambiguity="none",
            draws=own.draws if own.draws > 1 else Method().draws,
            radius=own.radius,
            memory_gb=own.memory_gb,
        )
        self.robust = self.cautious(1.0) if self.is_uncertain else self.central
        if self.model.robust_rival:
            self.robust = self.central.model_copy(update={"ambiguity": self.model.robust_rival[0]})
        dearest = GridProblem(self.model, self.robust)
        if dearest.n_states * dearest.seconds_per_state > _MOST_SECONDS_PER_RIVAL:
            coarser = coarsened(policy.scenario).build()
            self.model = coarser.with_capacity_penalty(policy.model.capacity_penalty)
        self.is_coarser = self.model.grid.n_states < policy.model.grid.n_states

    def cautious(self, caution: float) -> Method:
        return self.central.model_copy(update={"ambiguity": "draws", "caution": caution})

    def _essence(self, method: Method) -> tuple[object, ...]:
        """Return what decides the policy of a method that backs up exactly."""
        if method.ambiguity == "draws" and self.is_uncertain and method.draws > 1:
            return ("draws", method.draws, method.caution)
        if method.ambiguity in ("draws", "none"):
            return ("none",)
        return (method.ambiguity, method.radius)

    def policy(self, method: Method, parameters: Floats | None = None) -> Policy:
        own = self._policy.problem.method
        is_the_plan = own.solver == "dp" and self._essence(own) == self._essence(method)
        if parameters is None and is_the_plan:
            return self._policy
        problem = GridProblem(self._policy.model, method, parameters)
        if self.model.learns and all(map(_has_one_draw, (problem, self._policy.problem))):
            return replace(self._policy, problem=problem)
        if parameters is None and self.model.learns and method == self.cautious(0.0):
            # Foresight asks for this one again.
            self._neutral = self._neutral or solve_problem(GridProblem(self.model, method))
            return self._neutral
        return solve_problem(GridProblem(self.model, method, parameters))
