"""The paper's equations as printed, on the dense Kronecker form. No block trick, no shared code.

y = vec(Y'), s = vec(S') and Phi = kron(X, I), so s holds one input column's links after another.
"""

import numpy as np
from scipy import integrate, special, stats


class Oracle:
    def __init__(self, regression):
        self.regression = regression
        self.n = regression.targets.shape[1]
        y = regression.targets.ravel()
        self.seen = ~np.isnan(y)
        self.y = y[self.seen]
        self.phi = np.kron(regression.inputs, np.eye(self.n))[self.seen]
        self.group_size = regression.n_terms * self.n

    def prior(self, hyper):
        regression = self.regression
        mean, variance = [], []
        for site, gamma in zip(regression.sites, hyper.gamma, strict=True):
            for persistence in hyper.persistence:
                for target in range(self.n):
                    own = target == site and regression.own_variance > 0
                    mean.append(persistence * own)
                    variance.append(gamma + regression.own_variance * own)
        for group in regression.shared_groups:
            mean += [0.0] * self.n
            variance += [hyper.shared[group]] * self.n
        return np.array(mean), np.array(variance)

    def linear(self, hyper):
        """Theorem 1 (1)."""
        mean, variance = self.prior(hyper)
        noise = hyper.noise / self.regression.tempering
        sigma = np.linalg.inv(np.diag(1 / variance) + self.phi.T @ self.phi / noise)
        return sigma @ (self.phi.T @ self.y / noise + mean / variance), sigma

    def logistic(self, hyper, xi):
        """Theorem 1 (2), with the weight's sign and factor 2 mended."""
        mean, variance = self.prior(hyper)
        power = self.regression.tempering
        weight = power * (special.expit(xi) - 0.5) / xi
        sigma = np.linalg.inv(np.diag(1 / variance) + self.phi.T @ np.diag(weight) @ self.phi)
        return sigma @ (power * self.phi.T @ (2 * self.y - 1) / 2 + mean / variance), sigma

    def groups(self):
        starts = np.arange(len(self.regression.sites)) * self.group_size
        return [slice(start, start + self.group_size) for start in starts]

    def new_gamma(self, mu, sigma):
        energy = [mu[i] @ mu[i] + np.trace(sigma[i, i]) for i in self.groups()]
        return np.array(energy) / self.group_size

    def new_noise(self, mu, sigma):
        misfit = np.sum((self.y - self.phi @ mu) ** 2)
        return (misfit + np.trace(sigma @ self.phi.T @ self.phi)) / len(self.y)

    def new_xi(self, mu, sigma):
        return np.sqrt(np.diag(self.phi @ (sigma + np.outer(mu, mu)) @ self.phi.T))

    def removal_cost(self, mu, sigma):
        return np.array([mu[i] @ np.linalg.solve(sigma[i, i], mu[i]) for i in self.groups()])

    def log_evidence(self, hyper):
        """Of the tempered Gaussian likelihood, whose power also rescales its normaliser."""
        mean, variance = self.prior(hyper)
        power = self.regression.tempering
        covariance = self.phi * variance @ self.phi.T + hyper.noise / power * np.eye(len(self.y))
        density = stats.multivariate_normal(self.phi @ mean, covariance).logpdf(self.y)
        return density + len(self.y) * (1 - power) / 2 * np.log(hyper.noise)

    def divergence(self, hyper, mu, sigma):
        mean, variance = self.prior(hyper)
        spread = np.sum((np.diag(sigma) + (mu - mean) ** 2) / variance)
        return (spread - len(mu) + np.log(variance).sum() - np.linalg.slogdet(sigma)[1]) / 2

    def bound(self, hyper, mu, sigma, xi):
        """Jaakkola and Jordan's lower bound on the evidence."""
        square = self.new_xi(mu, sigma) ** 2
        weight = (special.expit(xi) - 0.5) / xi
        cells = special.log_expit(xi) + (self.y - 0.5) * (self.phi @ mu) - xi / 2
        cells -= weight / 2 * (square - xi**2)
        return self.regression.tempering * cells.sum() - self.divergence(hyper, mu, sigma)

    def expect(self, function, mu, sigma):
        """E[function(Phi s)] for each cell, by adaptive quadrature."""
        mean, sd = self.phi @ mu, np.sqrt(np.diag(self.phi @ sigma @ self.phi.T))

        def integrand(z):
            return function(mean + sd * z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        return integrate.quad_vec(integrand, -12, 12, epsabs=1e-13, epsrel=1e-13)[0]

    def tie(self, xi):
        """One xi per time step: the root mean square over its targets."""
        return np.repeat(np.sqrt((xi**2).reshape(-1, self.n).mean(axis=1)), self.n)


def dense(posterior):
    """A `Posterior` as the oracle's mu and Sigma."""
    n = posterior.mean.shape[1]
    sigma = np.zeros((posterior.mean.size,) * 2)
    for target, covariance in posterior.covariances():
        sigma[target::n, target::n] = covariance
    return posterior.mean.ravel(), sigma
