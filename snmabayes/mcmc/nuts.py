"""NUTS through nutpie, under a time limit."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from snmabayes.errors import InputError, check_count
from snmabayes.mcmc.draws import CHAINS, Draws
from snmabayes.mcmc.health import Health
from snmabayes.mcmc.problems import Conditional, Joint, Problem

STATS = ("diverging", "energy", "n_steps", "step_size")


class OutOfTimeError(InputError):
    """A run of the sampler was stopped at its time limit."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How long each chain runs.

    Attributes:
        seconds: After this long, a run stops with an error.
        retry: Whether unhealthy chains are run once more, for longer and in smaller steps.
    """

    draws: int = 600
    seconds: float = 600.0
    retry: bool = True

    @classmethod
    def checked(cls, draws: int | None, minutes: float) -> "Effort":
        """From a user's options. A stated number of draws is kept to."""
        if isinstance(minutes, bool) or not isinstance(minutes, Real) or not 0 < minutes < 1e6:
            raise InputError(f"minutes must be a positive number; got {minutes!r}")
        if draws is None:
            return cls(seconds=60.0 * minutes)
        return cls(draws=check_count("draws", draws, least=10), seconds=60.0 * minutes, retry=False)

    @property
    def tune(self) -> int:
        return min(self.draws, max(self.draws // 3, 200))


def sound_draws(problem: Problem, effort: Effort, rng: np.random.Generator) -> tuple[Draws, Health]:
    """Draws and their diagnostics, after a second try if the first is unhealthy."""
    draws = nuts(problem, effort, rng)
    health = Health.of(draws, fixed=isinstance(problem, Conditional))
    if health.faults and effort.retry:
        draws = nuts(problem, replace(effort, draws=3 * effort.draws), rng, careful=True)
        health = Health.of(draws, fixed=isinstance(problem, Conditional))
    return draws, health


def nuts(
    problem: Problem, effort: Effort, rng: np.random.Generator, *, careful: bool = False
) -> Draws:
    """Four chains, from starts that are spread wider than the analytic posterior."""
    # On a whitened Normal, longer trajectories only swing to the far side, at twice the cost.
    whitened = isinstance(problem, Conditional) and problem.normal and not careful
    # Numba compiles at the first call, which must not count against the time limit.
    problem(np.zeros(problem.size))
    model = from_pyfunc(
        problem.size,
        lambda: problem,
        lambda *_: lambda position: {"position": np.array(position)},
        [np.dtype(float)],
        [(problem.size,)],
        ["position"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-3, 3, problem.size),
    )
    sampler = nutpie.sample(
        model,
        draws=effort.draws,
        tune=effort.tune,
        chains=CHAINS,
        # The density holds the interpreter's lock, so more threads would only queue for it.
        cores=1,
        seed=int(rng.integers(1, 2**31)),
        # Strong data bend the non-centred posterior, and the usual step size then diverges.
        target_accept=0.98 if careful else 0.93 if isinstance(problem, Joint) else 0.8,
        maxdepth=3 if whitened else 10,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    try:
        trace = sampler.wait(timeout=effort.seconds)
    except TimeoutError:
        sampler.cancel()
        raise OutOfTimeError(
            f"sampling {problem.size:,} parameters was stopped at its time limit; "
            "raise minutes, or lower draws"
        ) from None
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    # An InferenceData under ArviZ 0 and a DataTree under ArviZ 1: both index by group.
    stats = {name: trace["sample_stats"][name].to_numpy() for name in STATS}
    return replace(problem.unpack(trace["posterior"]["position"].to_numpy(), rng), stats=stats)
