"""What `validate` does in its time. It rests on estimates, so a busy machine changes nothing."""

from dataclasses import dataclass, field, replace

import numpy as np

from snmabayes.errors import InputError
from snmabayes.fit.fit import Fit
from snmabayes.mcmc import cost
from snmabayes.selection.request import Request
from snmabayes.validation.scope import Scope, last_pass
from snmabayes.validation.searches import converged_reach, sampled_reach
from snmabayes.validation.step import Step

# Of the time allowed, what is planned for. The rest is for compiling, second tries and slower
# machines. Of that, the most for the converged search, for MCMC's, and for the earliest step.
PLANNED = 0.27
CONVERGED_SHARE, SAMPLED_SHARE, EARLIEST_SHARE = 0.75, 0.5, 0.2


@dataclass(eq=False)
class Plan:
    """The work, and in `notes` what was left out.

    Attributes:
        asked: Each step and question, with its estimated seconds.
        converged, sampled: How many sites each careful search starts from; 0 to leave it out.
        searching: Their estimated seconds.
        selection: Whether that question is to be answered, even if no search fits in the time.
    """

    fit: Fit
    scope: Scope
    asked: list[tuple[Step, str, float]] = field(default_factory=list)
    converged: int = 0
    sampled: int = 0
    searching: float = 0.0
    selection: bool = False
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, fit: Fit, scope: Scope, steps: list[Step] | None) -> "Plan":
        """Steps that were named are checked or refused. Otherwise the most telling come first."""
        plan, final = cls(fit, scope), Step(fit, fit.k)
        if steps is not None:
            scope.refuse_excess(steps)
        for step in [final] if steps is None else steps:
            for question in scope.questions[: None if steps else 1]:
                plan._add(step, question, np.inf if steps else scope.effort.seconds)
        plan._add_converged()
        if steps is None and scope.questions:
            plan._add_default_steps(final)
        plan._add_sampled()
        if not plan.asked and not plan.converged:
            scope.refuse_excess([final])
            raise InputError(f"there is nothing to check: {plan.notes[0]}")
        plan.asked.sort(key=lambda task: (-task[0].size, task[1]))
        return plan

    @property
    def candidates(self) -> int:
        return int((~Request(self.fit.sites, self.fit.settings).rules.excluded).sum())

    @property
    def steps(self) -> list[int] | None:
        """The option that asks the same again. Named steps get every question, or none."""
        sizes = list(dict.fromkeys(step.size for step, *_ in self.asked))
        return (
            sizes if sizes and len(self.asked) == len(sizes) * len(self.scope.questions) else None
        )

    @property
    def spent(self) -> float:
        return self.searching + sum(seconds for *_, seconds in self.asked)

    @property
    def _budget(self) -> float:
        return self.scope.effort.seconds * (PLANNED if self.scope.questions else 1)

    def _add(self, step: Step, question: str, allowed: float) -> bool:
        seconds = replace(self.scope, against=question).seconds(step)
        held = question != "full" or cost.fits_in_memory(step.regression, self.scope.effort)
        if held and seconds <= allowed:
            self.asked.append((step, question, seconds))
            return True
        what = (
            question + " question" + " and the decision" * (question == "full" and not step.final)
        )
        why = f"would take about {cost.in_words(seconds)}; raise minutes, or name the step"
        self.notes.append(f"at step {step.size} the {what} {why if held else 'need more memory'}")
        return False

    def _add_default_steps(self, final: Step) -> None:
        """The rest of step k, the last removal, and as early a step as is cheap."""
        fit, questions = self.fit, self.scope.questions
        for question in questions[1:]:
            self._add(final, question, self._budget - self.spent)
        if (top := last_pass(fit)) == fit.k:
            return
        last = Step(fit, fit.k + 1)
        added = [self._add(last, q, self._budget - self.spent) for q in questions[::-1]]
        if not all(added):
            return
        allowed = min(EARLIEST_SHARE * self._budget, self._budget - self.spent)
        size = min(top, 4 * fit.k + 20)
        while size > last.size and self.scope.seconds(Step(fit, size)) > allowed:
            size = fit.k + (size - fit.k) * 2 // 3
        for question in questions if size > last.size else ():
            self._add(Step(fit, size), question, allowed)

    def _add_converged(self) -> None:
        fit, scope = self.fit, self.scope
        if scope.against not in ("both", "selection"):
            return
        required = Request(fit.sites, fit.settings).rules.required.sum()
        if fit.k in (self.candidates, required):
            self.notes.append("the search had no choice of sentinels")
        elif "network" in fit.settings and scope.against == "both":
            self.notes.append(
                "the sentinels were given; against='selection' holds them against a careful search"
            )
        else:
            self.selection, left = True, scope.effort.seconds - self.spent
            # Only the whole search can pass a selection, so that may take all that is planned.
            for share in (1, CONVERGED_SHARE):
                allowed = min(share * self._budget, left)
                self.converged, self.searching = converged_reach(fit, self.candidates, allowed)
                if self.converged == self.candidates:
                    break
            self._note_reach("the converged search", self.converged)

    def _add_sampled(self) -> None:
        if self.converged:
            allowed = min(SAMPLED_SHARE * self._budget, self._budget - self.spent)
            self.sampled, seconds = sampled_reach(self.fit, self.converged, allowed)
            self.searching += seconds
            self._note_reach("MCMC's search", self.sampled)

    def _note_reach(self, search: str, size: int) -> None:
        if size < self.candidates:
            some = f"time for only the last {size} of {self.candidates} sites"
            did = some if size else "no time"
            self.notes.append(f"{search} had {did}; raise minutes")
