"""`assess`: score a network that exists, and say how best to change it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import pandas as pd

from snmabayes.display import Displayed
from snmabayes.errors import InputError
from snmabayes.evaluation.backtest import breaches, compare, named
from snmabayes.evaluation.comparison import COMPARED
from snmabayes.evaluation.result import Backtest, changes
from snmabayes.evaluation.trial import GIVEN, OURS, Setup
from snmabayes.execution import Executor, one_blas_thread, open_executor
from snmabayes.fit.fit import Fit
from snmabayes.fit.select import fit_given
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import Panel, PanelLike, as_frame
from snmabayes.selection.constraints import BySite, Constraints
from snmabayes.selection.exchanges import Exchanges
from snmabayes.selection.request import Request, check_model
from snmabayes.selection.search import Search


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Displayed):
    """The worth of a given network. `assess` makes it.

    A `gain` is the share by which a change lowers the misfit on the training rows.

    Attributes:
        fit: The fit on the network, which forecasts, saves and validates like any other.
        backtest: The network, as the selector "given", beside a fresh selection of its size.
        additions: By site, best first, the `gain` from adding it.
        swaps: Best first, each sentinel to `remove`, the best site to `add`, and the `gain`,
            which is negative where the sentinel is better kept.
        notes: How the network breaks the constraints, if it does.
    """

    fit: Fit
    backtest: Backtest
    additions: pd.DataFrame
    swaps: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def scores(self) -> pd.DataFrame:
        """Held-out scores of the network ("given") and of a fresh selection ("snmabayes")."""
        return self.backtest.scores.xs((OURS, self.fit.k), level=["predictor", "k"]).loc[
            [GIVEN, OURS]
        ]

    @property
    def summary(self) -> str:
        """How the network stands to a fresh selection, the best addition and the best swap."""
        lines = ["No site can be added.", "No swap is possible."]
        if len(self.additions):
            site, gain = self.additions.index[0], self.additions["gain"].iloc[0]
            lines[0] = f"Best site to add: {site}, which {_effect(gain)}."
        if len(self.swaps):
            remove, add, gain = self.swaps.iloc[0]
            lines[1] = f"Best swap: {add} for {remove}, which {_effect(gain)}."
            if gain <= 0 and not self.notes:
                lines[1] = "No single swap improves the network."
        against = [
            f"Its {COMPARED[score]} against a fresh selection's: {text}."
            for score, text in changes(self.backtest).iloc[0].items()
        ]
        return "\n".join([*against, *lines, *(f"Note: {note}" for note in self.notes)])

    def _parts(self) -> list[str | pd.DataFrame]:
        headline = f"A network of {self.fit.k} sites. Held out: {self.backtest.scheme}"
        return [headline, self.scores, *self.summary.splitlines()]


def _effect(gain: float) -> str:
    return f"{'lowers' if gain >= 0 else 'raises'} the misfit by {abs(gain):.1%}"


@one_blas_thread()
def assess(
    data: PanelLike,
    sentinels: Iterable[Hashable],
    *,
    model: Model | None = None,
    constraints: Constraints | None = None,
    weights: BySite | None = None,
    folds: int | None = None,
    executor: Executor = None,
) -> Assessment:
    """Fit and score the sites that are monitored today, and suggest one to add or swap.

    Args:
        sentinels: The labels of those sites.
        model, weights: As for `select`.
        constraints: Only changes that lead to a network that obeys them are suggested.
        folds, executor: As for `backtest`.
    """
    model, frame = check_model(model), as_frame(data)
    panel = Panel.from_frame(frame, model.covariates)
    request = Request.checked(panel.sites, model, constraints=constraints, weights=weights)
    if (given := named(sentinels, request, "sentinels")) is None:
        raise InputError("sentinels is None; name the sites that are monitored")
    # The network is fitted as it is. Its fit keeps the constraints only if it obeys them.
    free = replace(
        request, settings={n: v for n, v in request.settings.items() if n != "constraints"}
    )
    notes = breaches(given, request)
    if not (possible := len(given) in request.rules.sizes()):
        notes.append(f"no {len(given)} sites obey the constraints, so the fresh selection is free")
    fresh = request if possible else free
    with open_executor(executor) as workers:
        fit = fit_given(frame, panel, model, free if notes else request, given)
        setup = Setup(fresh, fit.places, [fit.k], given=given)
        result = compare(panel, model, setup, fit.notes, folds=folds, workers=workers)

    exchanges = Exchanges(Search.on(fit.design, free, fit.path.tempering), fit.path.order[: fit.k])
    additions, swaps = exchanges.additions(request.rules), exchanges.swaps(request.rules)
    return Assessment(fit, result, additions, swaps, tuple(notes))
