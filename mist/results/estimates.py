"""The part of a `Fit` that is read straight from the estimate."""

import numpy as np
import pandas as pd

from mist.base.errors import whole_number
from mist.derive.fitted import Fitted
from mist.derive.parameter_table import parameter_table
from mist.derive.simulation import draw_survey
from mist.mesh import Mesh
from mist.model.options import Model
from mist.model.parameters import Parameters
from mist.survey import Survey


class Estimates:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def survey(self) -> Survey:
        """The survey that was fitted."""
        return self._fitted.problem.survey

    @property
    def mesh(self) -> Mesh:
        """The mesh that it was fitted on."""
        return self._fitted.problem.mesh

    @property
    def model(self) -> Model:
        """The model's options, with "auto" settled."""
        return self._fitted.problem.model

    @property
    def species(self) -> tuple[str, ...]:
        """The species, in the order of every table."""
        return self.survey.species

    @property
    def rank(self) -> int | str:
        """The rank of B, or "independent"."""
        return self._fitted.estimate.rank

    @property
    def parameters(self) -> Parameters:
        """The estimates, ready for `evaluate`, `simulate` or `start=`."""
        return self._fitted.parameters

    def _by_species(self, matrix: np.ndarray) -> pd.DataFrame:
        rows, columns = pd.Index(self.species, name="affected"), pd.Index(self.species, name="cause")
        return pd.DataFrame(np.array(matrix), index=rows, columns=columns)

    @property
    def B(self) -> pd.DataFrame:
        """The effect of each column's species on each row's."""
        return self._by_species(self.parameters.B)

    @property
    def B_se(self) -> pd.DataFrame:
        """The standard errors of B: 0 where the model fixes an entry, and NaN where there is none."""
        return self._by_species(self._fitted.standard_errors["B"])

    @property
    def C(self) -> pd.DataFrame:
        """The community matrix, I + B."""
        return self.B + np.eye(len(self.species))

    @property
    def table(self) -> pd.DataFrame:
        """Every parameter with its standard error. `other` is the cause in B, and the term in a formula's effects."""
        return parameter_table(self._fitted)

    @property
    def log_likelihood(self) -> float:
        """The Laplace approximation, with every constant and no penalty."""
        return self._fitted.estimate.log_likelihood

    @property
    def engine(self) -> str:
        """Which engine took the likelihood: "exact" or "iterative"."""
        return self._fitted.problem.engine

    @property
    def log_likelihood_error(self) -> float:
        """The Monte Carlo standard error of `log_likelihood`. It is 0 under the exact engine."""
        return self._fitted.estimate.monte_carlo_error()

    @property
    def n_parameters(self) -> int:
        """The number of free parameters."""
        return self._fitted.estimate.n_parameters

    @property
    def aic(self) -> float:
        """2 × `n_parameters` − 2 × `log_likelihood`."""
        return 2 * self.n_parameters - 2 * self.log_likelihood

    @property
    def converged(self) -> bool:
        """Whether the likelihood is level off the bounds, and the Hessian positive definite there.

        Level means that every gradient is below 0.01. Under the iterative engine it means that one more Newton step
        would add less than 0.05 to the log-likelihood.
        """
        return self._fitted.estimate.converged

    def simulate(self, *, seed: int) -> Survey:
        """A survey with the same tows, and new fields and catches drawn at the estimates."""
        rng = np.random.default_rng(whole_number(seed, "seed"))
        return draw_survey(rng, self.parameters, self._fitted.problem.families, self.survey, self.mesh, self.model)
