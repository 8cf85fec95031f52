"""Solving one two-class elastic net, for one C or for several in turn."""

import numpy as np

from ..._arrays import Array
from ...data.columns import Columns
from ...data.memory import require_memory
from ...data.passes import Job
from ..certificate import square_of
from ..finish import Finish
from ..problem import Model, Problem, Solution
from ..solver import Solver
from ..vertex.search import ADMITTED, LIKELY_NEEDED
from ..vertex.simplex import Simplex
from .ascent import Ascent
from .finish import NetFinish, last_patience, patience
from .search import ascent_from, find_optimum

# A ridge under this share of the ℓ1 penalty leaves the solution nearer to the linear program's at
# the same C than to its own at the last one.
SLIGHT = 5e-3


class NetSolver(Solver):
    """A `Solver` that climbs from the last solution's duals where that one pivots from a vertex."""

    finish_kind = NetFinish
    _model: Model | None = None
    _linear: Solver | None = None

    def without_ridge(self) -> Solver:
        return Solver(
            self.design.without_ridge(),
            self.labels,
            self.weights,
            self._options,
            self._working_set,
            self._rng,
        )

    def begin_path(self) -> Job[None]:
        """Do nothing: a path begins with a run."""
        yield from ()

    def go_to(self, vertex: Simplex) -> None:
        """Start from the duals of a linear program's vertex next to the empty model."""
        duals, held = np.abs(vertex.state.slopes[: self.labels.size]), vertex.variables.held
        if duals.any():
            empty = Model(held, np.zeros(len(held)), np.zeros(len(self.design.free)))
            self._model, self._duals = empty, duals

    def forget(self) -> None:
        super().forget()
        self._model = None

    def resume(self, coef: Array, intercept: float, duals: Array) -> Job[None]:
        if self.is_trivial or not duals.any():
            return
        signed, most = self.labels * duals, ADMITTED + self._support_of(coef).size
        self._model = yield from self._on_near_columns(coef, intercept, signed, LIKELY_NEEDED, most)
        self._duals = duals

    @property
    def _last_columns(self) -> Columns | None:
        return None if self._model is None else self._model.columns

    def _go_on(self, problems: list[Problem], is_last_try: bool) -> Job[list[Solution]]:
        assert self._model is not None and self._duals is not None
        m, k = self._model.columns.matrix.shape
        require_memory(self.design, k, self._options)
        limit = last_patience(m, k) if is_last_try else patience(m, k, is_warm=True)
        ascent = yield from self._from_vertex(problems[0], self._model)
        ascent = ascent or ascent_from(problems[0], self._model, self.labels * self._duals)
        found = yield from find_optimum(ascent, self._pricer, limit)
        if found is None or not self.is_exact(found[0]):
            return []
        self._model, self._duals = found[1], found[0].duals
        return [found[0]]

    def _from_vertex(self, problem: Problem, last: Model) -> Job[Ascent | None]:
        """Start from the linear program's vertex, if the ridge is slight and pivots are cheap."""
        norm = float(last.columns.penalty @ np.abs(last.weights))
        is_slight = square_of(problem, last.columns.indices, last.weights) < SLIGHT * norm
        if not (is_slight and problem.soft):
            return None
        if self._linear is None:
            self._linear = self.without_ridge()
            yield from self._linear.begin_path()
        if found := (yield from self._linear.pivoted_to(problem.C)):
            model, signed = found
            return Ascent(problem, model.columns, signed, model.free_weights, model.weights)
        return None

    def _keep(self, finish: Finish, solution: Solution) -> None:
        assert isinstance(finish, NetFinish)
        self._model, self._duals = finish.model, solution.duals
