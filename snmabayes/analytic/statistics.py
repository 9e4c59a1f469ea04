"""What an E-step hands to the M-step and to the search, whatever the family and solver."""

from dataclasses import dataclass, fields

import numpy as np

from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Hyperparameters, Regression


@dataclass(frozen=True, eq=False)
class Statistics:
    """Posterior moments, summed over targets.

    Attributes:
        energy: (column,) squared means: the paper's mu' mu.
        dof: (column,) the share of prior variance that the data removed, so that the
            paper's Tr[Sigma] is gamma * (n_targets - dof).
        own_shift: (term,) means of the own links' extra parts, less the persistence.
        own_dof: (term, term) the share of their prior covariance that the data removed.
        cost: (input site,) fit lost without each site; 0 unless targets were weighted.
    """

    energy: Floats
    dof: Floats
    own_shift: Floats
    own_dof: Floats
    cost: Floats

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def total_dof(self) -> float:
        return float(self.dof.sum() + np.trace(self.own_dof))


@dataclass(frozen=True, eq=False)
class OwnLinks:
    """The links of input sites to themselves, within a block of targets.

    Attributes:
        sites: (link,) positions among the input sites.
        targets: (link,) positions within the block.
        columns: (link, term).
        variance: (link, 1) gamma plus the extra variance.
    """

    sites: Ints
    targets: Ints
    columns: Ints
    mean: Floats
    extra: float
    variance: Floats

    @classmethod
    def within(cls, regression: Regression, hyper: Hyperparameters, block: Ints) -> "OwnLinks":
        """Find them for an ascending block of targets. There are none at own_variance 0."""
        targets = np.minimum(np.searchsorted(block, regression.sites), len(block) - 1)
        extra = regression.own_variance
        sites = np.flatnonzero((block[targets] == regression.sites) & (extra > 0))
        variance = hyper.gamma[sites, None] + extra
        columns = regression.site_columns[sites]
        return cls(sites, targets[sites], columns, hyper.persistence, extra or 1.0, variance)

    @property
    def cells(self) -> tuple[Ints, Ints]:
        """Indexes a (column, target) array to give (link, term)."""
        return self.columns, self.targets[:, None]

    def pull(self, mean: Floats, prior: Floats, *, centred: bool) -> Floats:
        """(column, target) the prior's precision times `mean`, less the prior mean if centred."""
        pull = mean * (1 / prior[:, None]).astype(mean.dtype)
        if len(self.sites):
            pull[self.cells] = (mean[self.cells] - centred * self.mean) / self.variance
        return pull

    def covariance(self, information: Floats) -> Floats:
        """(link, term, term) posterior covariance of the extra parts."""
        if not len(information):
            return information
        return np.linalg.inv(information + np.eye(len(self.mean)) / self.extra)

    def dof(self, covariance: Floats) -> Floats:
        return (np.eye(len(self.mean)) - covariance / self.extra).sum(axis=0)

    def cost(self, mean: Floats, covariance: Floats) -> Floats:
        """(link,) fit that a site's own target loses with it, net of the prior mean's pull."""
        lost = (mean * np.linalg.solve(covariance, mean[..., None])[..., 0]).sum(axis=1)
        return np.maximum(lost - (self.mean**2 / self.variance).sum(axis=1), 0)


def removal_cost(scatter: Floats, covariance: Floats) -> Floats:
    """Sum over targets of mu_i' inv(Sigma_ii) mu_i; both arguments are (..., term, term)."""
    return np.einsum("...aa->...", np.linalg.solve(covariance, scatter))
