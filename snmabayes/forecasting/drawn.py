"""A forecast from posterior draws: MCMC's, or those of a user's own PyMC model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.errors import InputError
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.predictive import Distribution, Rows
from snmabayes.forecasting.recent import read_recent
from snmabayes.mcmc.foreign import Foreign
from snmabayes.mcmc.labelled import named_inputs, training_rows
from snmabayes.mcmc.trace import Trace
from snmabayes.panel.places import Places

# A forecast holds this many predictive draws, or fewer where they would pass 250 MB.
DRAWS, LEAST_DRAWS, MOST_NUMBERS = 4000, 200, 30_000_000


@dataclass(frozen=True, eq=False)
class Drawn(Distribution):
    """(draw, origin, site) joint draws of the values, or of the `chances` of events."""

    sample: Floats
    known: Bools
    chances: bool

    @property
    def events(self) -> bool:
        return self.chances

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.sample, axis=0)

    def is_known(self) -> Bools:
        return self.known

    def mean(self) -> Floats:
        return np.where(self.known, self.sample[0], self.sample.mean(axis=0))

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        if self.chances:
            return (special.ndtr(-score) < self.mean()[origins]).astype(float)
        values = self._sorted[:, origins]
        place = np.minimum(special.ndtr(score) * len(values), len(values) - 1).astype(int)
        return values[(place, *np.indices(values.shape[1:], sparse=True))]

    def exceedance(self, threshold: Floats) -> Floats:
        if self.chances:
            return np.where(threshold < 0, 1.0, np.where(threshold < 1, self.mean(), 0.0))
        return (self.sample > threshold).mean(axis=0)

    def take(self, origins: Ints) -> "Drawn":
        return Drawn(self.sample[:, origins], self.known[origins], self.chances)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        for values in self.sample.swapaxes(0, 1):
            some = values[np.resize(rng.permutation(len(values)), count)]
            yield (rng.random(some.shape) < some).astype(float) if self.chances else some


def issue_drawn(
    forecaster: Forecaster,
    frame: pd.DataFrame,
    horizons: list[int],
    use: str,
    places: Places,
    posterior: Any,
    model: Any,
) -> Forecast:
    """The posterior predictive distribution from each row of a frame that has the fit's labels."""
    if posterior is None:
        raise InputError("a model needs its draws too; pass what pm.sample returned, as posterior=")
    if use != "sentinels":
        raise InputError(f"a posterior reads the sentinels alone; leave out use={use!r}")
    trace, basis, design = Trace.of(posterior), forecaster.basis, forecaster.basis.design
    if horizons != [horizon := trace.horizon]:
        raise InputError(
            f"each horizon has its own regression, and this posterior is of horizon {horizon}; "
            f"give horizons=[{horizon}], or sample to_pymc(horizon=...)"
        )
    origins, watched = read_recent(frame, basis)
    readings = design.readings(watched, basis.sites)[-len(origins) :]
    shape, rng = (len(origins), len(design.panel.sites)), np.random.default_rng(0)
    if (count := min(DRAWS, MOST_NUMBERS // (shape[0] * shape[1]))) < LEAST_DRAWS:
        most = MOST_NUMBERS // LEAST_DRAWS // shape[1]
        raise InputError(f"draws from {shape[0]} rows would be too large; give {most} at a time")
    predict = _predictor(forecaster.at(horizon), trace, trace.checked(model), rng)
    trace.warn_if_unsound()

    expected, gaps = basis.inputs(readings), basis.gaps(readings)
    sample = np.empty((count, *shape))
    for position in range(count):
        inputs = expected.copy()
        for gap in gaps:
            doubt = rng.standard_normal((len(gap.rows), gap.root.shape[1])) @ gap.root.T
            inputs[np.ix_(gap.rows, gap.columns)] += doubt
        sample[position] = predict(position * len(trace) // count, inputs)
    if not np.isfinite(sample).all():
        row = origins[np.isfinite(sample).all(axis=(0, 2)).argmin()]
        raise InputError(f"the model's draws from the row {row} are not finite")
    known = np.full(shape, np.nan)
    if horizon == 0:
        known[:, basis.sites] = watched.values[-len(origins) :]
    np.copyto(sample, known, where=~np.isnan(known))
    drawn = Drawn(sample, ~np.isnan(known), design.model.family == "bernoulli")
    sites, clock = places.table.index.rename("site"), design.panel.timeline.clock
    return Forecast(origins, sites, {horizon: drawn}, clock, places)


def _predictor(
    forecaster: Forecaster, trace: Trace, model: Any, rng: np.random.Generator
) -> Callable[[int, Floats], Floats]:
    """From a draw and (row, column) inputs to values in the data's units, or to chances."""
    basis, posterior = forecaster.basis, forecaster.posterior
    transform, events = basis.design.transform, posterior.regression.family == "bernoulli"

    def in_units(values: Floats) -> Floats:
        return values if events else transform.backward(values + transform.offset)

    if (own := trace.own_draws(basis, posterior, model, rng)) is not None:
        links = own.pooled
        if own.noise is None:
            return lambda draw, inputs: special.expit(inputs @ links[draw])
        sd = np.sqrt(own.noise.ravel())
        return lambda draw, inputs: in_units(rng.normal(inputs @ links[draw], sd[draw]))
    if model is None:
        raise InputError(
            "this is not a posterior of this fit's to_pymc(); "
            "pass the pm.Model that it was sampled from, as model="
        )
    foreign = Foreign(model, trace, training_rows(basis, posterior.regression, forecaster.horizon))
    run = foreign.predictor(events=events, seed=int(rng.integers(2**30)))
    convert = in_units if foreign.part == "targets" else np.asarray
    return lambda draw, inputs: convert(run(draw, named_inputs(basis, inputs)))
