"""One point of the path."""

from dataclasses import dataclass
from functools import cached_property

from snmabayes.analytic.estimation import estimate
from snmabayes.analytic.posterior import Posterior
from snmabayes.fit.fit import Fit
from snmabayes.mcmc.labelled import coordinates
from snmabayes.model.design import Basis
from snmabayes.model.regression import Regression
from snmabayes.selection.request import Request
from snmabayes.selection.silence import stopped_sites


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
        if self.final:
            return self.fit.forecaster.basis
        return self.fit.design.basis(self.fit.path.order[: self.size], candidates=True)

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

    @property
    def constrained(self) -> bool:
        """Whether a removal may have followed a rule, and not the criterion."""
        fit = self.fit
        stopped = stopped_sites(fit.design.panel, Request(fit.sites, fit.settings).watched)
        ruled = any(fit.settings.get(name) for name in ("constraints", "network", "watched"))
        return ruled or bool(stopped[fit.path.order[: self.size]].any())

    @property
    def removals(self) -> int:
        """How many sites went in the round after this step. They are its last."""
        rounds = self.fit.path.remaining[self.fit.k : self.size]
        return 1 if self.constrained else int((rounds == rounds[-1]).sum())

    def labels(self, dimension: str) -> list[str]:
        return [str(label) for label in coordinates(self.basis)[dimension]]
