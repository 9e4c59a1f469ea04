"""Every approximation side by side, against one run of MCMC."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.analytic.estimation import estimate
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints
from snmabayes.errors import check_count
from snmabayes.execution import Executor, one_blas_thread, open_executor, run_each
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.mcmc import cost
from snmabayes.mcmc.advi import advi
from snmabayes.mcmc.density import sampling_alone
from snmabayes.mcmc.draws import covariances
from snmabayes.mcmc.health import effective_size
from snmabayes.mcmc.nuts import Effort, sound_draws
from snmabayes.mcmc.problems import Conditional
from snmabayes.validation import verdicts
from snmabayes.validation.agreement import Reference
from snmabayes.validation.conditional import compare_normal
from snmabayes.validation.scope import Scope
from snmabayes.validation.step import Step

BERNOULLI = ("tied", "shared", "jaakkola", "quadrature")
# Draws a chain from ADVI's fit: enough that its moments carry about 1 % of error.
ADVI_DRAWS = 2500

# A (column, target) mean, a (target, column, column) covariance, and whether they converged.
Normal = tuple[Floats, Floats, bool]


@one_blas_thread()
def compare_approximations(
    fit: Fit,
    *,
    draws: int | None = None,
    minutes: float = 10.0,
    seed: int = 0,
    executor: Executor = None,
) -> pd.DataFrame:
    """Each approximation's accuracy and time, at the fit's gamma and noise.

    The columns are those of `Validation.table`, and `targets` counts the targets compared:
    all, or the subset that `validate` would take. `seconds` is CPU time without compiling.
    The analytic rows always solve every target, and ADVI starts from the fit's means.
    The options are those of `validate`.
    """
    step = Step(check_fit(fit), fit.k)
    scope = Scope("conditional", "mcmc", Effort.checked(draws, minutes), None)
    posterior, targets = step.posterior, scope.targets(step)
    cost.refuse_slow(scope.seconds(step), scope.effort, "lower draws")
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0))

    names = BERNOULLI if fit.noise is None else ("analytic",)
    solvers: dict[str, Callable[[], tuple[Any, float]]] = {
        "mcmc": partial(_sampled, posterior, targets, scope.effort, seeds),
        **{name: partial(_timed, _analytic, posterior, name, targets) for name in names},
        "advi": partial(_mean_field, posterior, targets, seeds.spawn(1)[0]),
    }
    with open_executor(executor) as workers:
        solved = run_each(_solve, solvers.values(), "Comparing", workers)
    found = dict(zip(solvers, solved, strict=True))
    (sampled, health), seconds = found.pop("mcmc")
    reference = Reference.of_chains(sampled.coefficients, effective_size)

    rows: dict[str, dict[str, Any]] = {}
    for name, ((mean, covariance, converged), spent) in found.items():
        agreement, gap = compare_normal(posterior, mean, covariance, reference)
        verdict = "inconclusive" if health.faults else verdicts.judge_normal(agreement, gap)
        rows[name] = {"verdict": verdict, **agreement.summary(), "forecast_shift": gap.shift}
        rows[name] |= {"converged": converged, "seconds": spent}
    rows["mcmc"] = {"verdict": "reference", "converged": not health.faults, "seconds": seconds}
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(targets=len(targets)).rename_axis("approximation")


def _solve(solver: Callable[[], tuple[Any, float]]) -> tuple[Any, float]:
    with sampling_alone():
        return solver()


def _sampled(
    posterior: Posterior, targets: Ints, effort: Effort, seed: np.random.SeedSequence
) -> tuple[Any, float]:
    problem = _compiled(Conditional(posterior, targets))
    return _timed(sound_draws, problem, effort, np.random.default_rng(seed))


def _analytic(posterior: Posterior, name: str, targets: Ints) -> Normal:
    found = estimate(
        posterior.regression, name if name in BERNOULLI else "auto", hyper=posterior.hyper
    )
    return found.mean[:, targets], covariances(found, targets), found.converged


def _mean_field(
    posterior: Posterior, targets: Ints, seed: np.random.SeedSequence
) -> tuple[Normal, float]:
    problem = _compiled(Conditional(posterior, targets, rotate=False))
    found, seconds = _timed(advi, problem, ADVI_DRAWS, np.random.default_rng(seed))
    variance = found.pooled.var(axis=0).T
    covariance = variance[:, :, None] * np.eye(variance.shape[1])
    return (found.pooled.mean(axis=0), covariance, found.converged), seconds


def _compiled(problem: Conditional) -> Conditional:
    """Numba compiles at the first call, which must not be timed."""
    problem(np.zeros(problem.size))
    return problem


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started
