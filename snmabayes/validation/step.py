"""One point of the path."""

from dataclasses import dataclass
from functools import cached_property

from snmabayes.analytic.estimation import estimate
from snmabayes.analytic.posterior import Posterior
from snmabayes.fit.fit import Fit
from snmabayes.mcmc.labelled import coordinates
from snmabayes.model.design import Basis
from snmabayes.model.regression import Regression


@dataclass(frozen=True, eq=False)
class Step:
    """The model on the `size` best sites.

    At k it is the fit itself. Before k it has the search's tempering, since the removals
    were decided under that.
    """

    fit: Fit
    size: int

    @property
    def final(self) -> bool:
        return self.size == self.fit.k

    @cached_property
    def basis(self) -> Basis:
        fit = self.fit
        return fit.forecaster.basis if self.final else fit.design.basis(fit.path.order[: self.size])

    @cached_property
    def regression(self) -> Regression:
        if self.final:
            return self.fit.forecaster.posterior.regression
        return self.basis.regression(tempering=self.fit.path.tempering)

    @cached_property
    def posterior(self) -> Posterior:
        if self.final:
            return self.fit.forecaster.posterior
        return estimate(self.regression, self.fit.design.model.approximation)

    def labels(self, dimension: str) -> list[str]:
        return [str(label) for label in coordinates(self.basis)[dimension]]
