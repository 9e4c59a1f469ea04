"""From a panel and a model to the regression on any set of sites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints, column_means, mask_of
from snmabayes.errors import InputError, counted
from snmabayes.model.declaration import Model
from snmabayes.model.defaults import resolve
from snmabayes.model.imputation import Gap, InputModel
from snmabayes.model.regression import Regression
from snmabayes.model.terms import Term, expand
from snmabayes.model.transform import Transform, centred
from snmabayes.panel.panel import Panel
from snmabayes.panel.timeline import Timeline

HARMONICS = 3
LEAST_TRANSITIONS = 3


class Design:
    """What is learned from the training rows before any site is chosen.

    Attributes:
        model: The declaration with its "auto" fields settled.
        panel: The training rows that hold any reading.
    """

    def __init__(self, panel: Panel, model: Model) -> None:
        if (empty := np.isnan(panel.values).all(axis=1)).any():
            panel = panel.take(np.flatnonzero(~empty))
        if not panel.values.size:
            raise InputError("the data holds no reading: every value is missing")
        self.panel = panel
        self.model = resolve(model, panel)
        self.terms = expand(self.model.terms)
        self.transform = Transform.fit(panel.values, self.model)
        self.values = np.ascontiguousarray(self.transform.forward(panel.values))
        self.values.flags.writeable = False
        self.term_offset = np.zeros((len(panel.sites), len(self.terms)))
        self.term_scale = np.ones(len(self.terms))
        for position, term in enumerate(self.terms):
            column = _compute(term, self.values, panel.timeline)
            if self.model.center:
                self.term_offset[:, position] = offset = column_means(column) * centred(
                    panel.values, self.model
                )
                column = column - offset
            if self.model.scale:
                # A site's terms share one gamma, so none may dwarf the readings themselves.
                self.term_scale[position] = max(float(column_means(column.ravel() ** 2)), 1) ** 0.5
        self.covariate_mean = column_means(panel.covariates)
        spread = np.sqrt(column_means((panel.covariates - self.covariate_mean) ** 2))
        self.covariate_sd = np.where(spread > 0, spread, np.inf)

    def origins(self, horizon: int = 1) -> Ints:
        """The training rows that have all their lags, and a row `horizon` steps later."""
        timeline = self.panel.timeline
        usable = timeline.neighbour(horizon) >= 0
        for lag in {term.lag for term in self.terms}:
            usable &= timeline.neighbour(-lag) >= 0
        if usable.sum() < LEAST_TRANSITIONS:
            raise InputError(
                f"too few rows: {counted(len(usable), 'row')} with {counted(usable.sum(), 'pair')} "
                f"{counted(horizon, 'step')} apart, and at least {LEAST_TRANSITIONS} pairs are "
                "needed; a pair cannot span a gap or an episode's edge, and each lag takes a row"
            )
        return self._row_order[usable[self._row_order]]

    @cached_property
    def _row_order(self) -> Ints:
        """Episodes by their times and contents, so that the order given decides no fold."""
        timeline = self.panel.timeline
        episode = timeline.episode
        start = np.nan_to_num(timeline.time)[np.searchsorted(episode, episode)]
        # Uneven weights tell apart episodes that hold the same rows in another order.
        totals = np.nansum(self.values, axis=1) * np.sqrt(2 + timeline.position)
        content = np.bincount(episode, totals / (np.abs(totals).max() or 1)).round(10)[episode]
        return np.lexsort((episode, content, start))

    def targets(self, horizon: int = 1) -> Floats:
        """(origin, site) the values that each training origin forecasts, on the model's scale."""
        rows = self.panel.timeline.neighbour(horizon)[self.origins(horizon)]
        # Horizons share one array where they can.
        together = (np.diff(rows) == 1).all()
        values = self.values[rows[0] : rows[-1] + 1] if together else self.values[rows]
        return values - self.transform.offset if self.transform.offset.any() else values

    def error_weights(self) -> Floats:
        """(site,) what a squared error on the model's scale is worth in the data's units.

        The mean is 1. Under a square root an error counts in proportion to the site's level.
        """
        if not self.transform.root or not (level := column_means(self.values**2)).any():
            return np.ones(self.values.shape[1])
        return level / level.mean()

    def basis(self, sites: Ints, *, candidates: bool = False) -> "Basis":
        """The inputs made of the sites at these positions."""
        return Basis(self, np.asarray(sites), candidates)

    def readings(self, panel: Panel, sites: Ints) -> Floats:
        """The columns that can be missing, from a panel that holds exactly `sites`.

        They are the sites' terms, the seasons, the covariates, and the sites' previous
        readings, which serve only to estimate a missing input.
        """
        values = self.transform.forward(panel.values)
        time = panel.timeline.time
        if not self.tells_season(panel.timeline):
            time = np.full_like(time, np.nan)
        waves = [
            wave(2 * np.pi * harmonic * time / period) / np.sqrt(harmonic)
            for period, harmonic in self.harmonics
            for wave in (np.sin, np.cos)
        ]
        covariates = (panel.covariates - self.covariate_mean) / self.covariate_sd
        others, count = np.column_stack([*waves, covariates]), len(self.terms)
        readings = np.empty((len(values), (count + 1) * len(sites) + others.shape[1]))
        terms, shared, previous = np.hsplit(readings, [count * len(sites), -len(sites)])
        for place, term in enumerate(self.terms):
            terms[:, place::count] = _compute(term, values, panel.timeline)
        terms -= self.term_offset[sites].ravel()
        terms /= np.tile(self.term_scale, len(sites))
        shared[:], previous[:] = others, panel.timeline.shift(values, -1)
        return readings

    def tells_season(self, timeline: Timeline) -> bool:
        """Whether these rows' times are of the same kind as the training rows'."""
        clock = timeline.clock
        return clock.kind != "label" and clock.dated == self.panel.timeline.clock.dated

    @property
    def harmonics(self) -> list[tuple[float, int]]:
        """(period, harmonic) of each seasonal wave that the step can resolve."""
        step = self.panel.timeline.clock.step
        return [
            (float(period), harmonic)
            for period in self.model.seasons
            for harmonic in range(1, HARMONICS + 1)
            if harmonic == 1 or float(period) / harmonic > 2 * step
        ]


def _compute(term: Term, values: Floats, timeline: Timeline) -> Floats:
    with np.errstate(over="ignore"):
        column = term.compute(values, timeline)
    if max(np.fmax.reduce(column, None), -np.fmin.reduce(column, None)) > 1e100:
        raise InputError(f"the term {term.name!r} overflows on this data")
    return column


@dataclass(frozen=True, eq=False)
class Basis:
    """The input columns for one set of sites: their terms, and then the shared columns.

    Attributes:
        candidates: Whether the sites are yet to be chosen from. A skipped report is then the
            site's last one: an estimate from the others would credit it with what they know.
    """

    design: Design
    sites: Ints
    candidates: bool = False

    @property
    def watched(self) -> Bools:
        return mask_of(self.sites, len(self.design.panel.sites))

    @cached_property
    def shared(self) -> list[tuple[str, str]]:
        """(name, group) of each shared column."""
        design = self.design
        columns = [
            (f"{wave}({harmonic}/{period:g})", f"season {period:g}")
            for period, harmonic in design.harmonics
            for wave in ("sin", "cos")
        ]
        names = [f"covariate {name}" for name in design.model.covariates]
        names += ["intercept"] * design.model.intercept
        return columns + [(name, name) for name in names]

    @cached_property
    def training_readings(self) -> Floats:
        panel = self.design.panel.watch(self.sites)
        return self.design.readings(panel.bridged() if self.candidates else panel, self.sites)

    @cached_property
    def input_model(self) -> InputModel:
        return InputModel.fit(self.training_readings[self.design.origins()])

    @property
    def n_read(self) -> int:
        """How many leading columns of the inputs are readings as they stand."""
        return self.training_readings.shape[1] - len(self.sites)

    def inputs(self, readings: Floats) -> Floats:
        """(row, column) finite inputs. A missing reading is replaced by its expectation."""
        if np.isnan(readings[:, : self.n_read]).any():
            readings = self.input_model.fill(readings)
        intercept = np.ones((len(readings), int(self.design.model.intercept)))
        return np.hstack([readings[:, : self.n_read], intercept])

    def gaps(self, readings: Floats) -> list[Gap]:
        """The doubt that `inputs` leaves about missing readings."""
        if not np.isnan(readings[:, : self.n_read]).any():
            return []
        gaps = self.input_model.gaps(readings)
        used = [gap.columns < self.n_read for gap in gaps]
        return [Gap(g.rows, g.columns[u], g.root[u]) for g, u in zip(gaps, used, strict=True)]

    def regression(self, horizon: int = 1, *, tempering: float | None = None) -> Regression:
        """The regression to solve. `tempering` takes the place of the model's."""
        design, model = self.design, self.design.model
        groups = list(dict.fromkeys(group for _, group in self.shared))
        return Regression(
            inputs=self.inputs(self.training_readings[design.origins(horizon)]),
            targets=design.targets(horizon),
            sites=self.sites,
            n_terms=len(design.terms),
            shared_groups=np.array([groups.index(group) for _, group in self.shared], dtype=int),
            family=model.family,
            tempering=tempering or (1.0 if model.tempering == "auto" else model.tempering),
            pooling=model.pooling,
            own_variance=float(model.own_variance),
        )

    def network(self, coefficients: Floats) -> Floats:
        """(site, term, target) the links, from (column, target) coefficients."""
        n_sites, n_terms = len(self.sites), len(self.design.terms)
        links = coefficients[: n_sites * n_terms].reshape(n_sites, n_terms, -1)
        return links / self.design.term_scale[:, None]
