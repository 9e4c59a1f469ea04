"""What a question at one step covers, and about what it costs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snmabayes.arrays import Ints, column_means
from snmabayes.errors import InputError, check_count
from snmabayes.fit.fit import Fit
from snmabayes.mcmc import cost
from snmabayes.mcmc.draws import CHAINS
from snmabayes.mcmc.nuts import Effort
from snmabayes.selection.constraints import positions
from snmabayes.validation.importance import K_HAT_DRAWS, PROPOSALS_PER_DRAW
from snmabayes.validation.step import Step

# The most coefficients that the conditional question compares: at k, and at other steps.
MOST_COEFFICIENTS = {True: 2000, False: 400}
# Of the time allowed, the most that goes to one conditional question.
CONDITIONAL_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Scope:
    """The options of `validate` that decide its cost.

    Attributes:
        chosen: The targets that the user named, if any.
    """

    against: str
    method: str
    effort: Effort
    chosen: Ints | None

    @property
    def questions(self) -> tuple[str, ...]:
        """Those that are asked at each step."""
        return tuple(name for name in ("conditional", "full") if self.against in (name, "both"))

    def targets(self, step: Step) -> Ints:
        """The targets of the conditional question: all, or as many as are affordable.

        A subset spans the range of the targets' means, and holds the first sentinel.
        """
        regression = step.regression
        if self.chosen is not None:
            return self.chosen
        most = MOST_COEFFICIENTS[step.final] // regression.inputs.shape[1]
        count = max(min(most, regression.n_targets), 1)
        allowed = CONDITIONAL_SHARE * self.effort.seconds
        while count > 1 and self._conditional_seconds(step, count) > allowed:
            count -= 1
        if count == regression.n_targets:
            return np.arange(count)
        by_level = np.argsort(column_means(regression.targets), kind="stable")
        others = by_level[by_level != regression.sites[0]]
        spaced = others[np.linspace(0, len(others) - 1, count - 1).round().astype(int)]
        return np.sort(np.append(spaced, regression.sites[0]))

    def seconds(self, step: Step) -> float:
        """The estimated time of all questions at one step."""
        seconds = 0.0
        if "conditional" in self.questions:
            seconds += self._conditional_seconds(step, len(self.targets(step)))
        if "full" in self.questions:
            seconds += cost.full_seconds(step.regression, self.effort)
        return seconds

    def refuse_excess(self, steps: list[Step]) -> None:
        """Refuse, before any sampling, what would outlast the time allowed or the memory."""
        seconds, full = sum(map(self.seconds, steps)), "full" in self.questions
        mend = (
            "against='conditional' checks a subset of the targets, exactly"
            if full
            else "method='importance' needs no MCMC"
            if self.method == "mcmc"
            else "name fewer sites"
        )
        if full and not all(cost.fits_in_memory(s.regression, self.effort) for s in steps):
            raise InputError(
                f"the full posterior is too large to hold in memory, and would take about "
                f"{cost.in_words(seconds)} to sample; {mend}"
            )
        cost.refuse_slow(seconds, self.effort, mend)

    def _conditional_seconds(self, step: Step, n_targets: int) -> float:
        rows, columns = step.regression.inputs.shape
        proposals = K_HAT_DRAWS
        if self.method == "importance":
            proposals += PROPOSALS_PER_DRAW * CHAINS * self.effort.draws
        seconds = n_targets * proposals * rows * (2e-8 + 1e-10 * columns)
        if self.method == "mcmc":
            seconds += cost.conditional_seconds(step.regression, n_targets, self.effort)
        return seconds


def given_steps(fit: Fit, steps: int | Iterable[int]) -> list[Step]:
    """The steps that a user named, in the order of the path."""
    name = f"a step, which counts the sites in the model and ends at k = {fit.k},"
    sizes = {
        check_count(name, size, least=fit.k, most=last_pass(fit))
        for size in (steps if isinstance(steps, Iterable) else [steps])
    }
    if not sizes:
        raise InputError("steps is empty; leave it out for the default")
    return [Step(fit, size) for size in sorted(sizes, reverse=True)]


def given_targets(fit: Fit, sites: Iterable[Any]) -> Ints:
    """The positions of the sites that a user named, in the order of the data."""
    if not len(found := positions(sites, fit.sites, "sites")):
        raise InputError("sites is empty; leave it out for the default")
    return np.sort(found)


def last_pass(fit: Fit) -> int:
    """How many sites entered the backward pass. Excluded ones come last, and have no gamma."""
    return max(fit.settings.get("survivors", int(np.isfinite(fit.path.gamma).sum())), fit.k)
