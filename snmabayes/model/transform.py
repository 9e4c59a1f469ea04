"""The map between the data's units and the scale on which the model is linear."""

from dataclasses import dataclass

import numpy as np

from snmabayes.arrays import Bools, Floats, column_means
from snmabayes.model.declaration import Model

# A site whose mean is this many standard deviations from zero varies about a level.
FAR_FROM_ZERO = 5.0


def steady(values: Floats) -> Bools:
    """(site,) those that stay near one level above zero."""
    mean = column_means(values)
    return mean > FAR_FROM_ZERO * np.sqrt(column_means((values - mean) ** 2))


def centred(values: Floats, model: Model) -> Bools:
    """(site,) those whose mean is subtracted."""
    return steady(values) if model.center == "steady" else np.full(values.shape[1], model.center)


@dataclass(frozen=True, eq=False)
class Transform:
    """A root or none, then one scale for all sites. `offset` is each target's centre.

    Scaling each site by its own spread would blow up the nearly empty ones.
    """

    root: bool
    nonnegative: bool
    scale: float
    offset: Floats

    @classmethod
    def fit(cls, values: Floats, model: Model) -> "Transform":
        root, nonnegative = model.transform == "sqrt", bool(model.nonnegative)
        offset = np.zeros(values.shape[1])
        plain = cls(root, nonnegative, 1.0, offset)
        if not (model.center or model.scale):
            return plain
        readings, values = values, plain.forward(values)
        if model.center:
            offset = column_means(values) * centred(readings, model)
        spread = float(np.sqrt(np.nanmean((values - offset) ** 2))) if model.scale else 1.0
        scale = spread or float(np.abs(offset).max()) or 1.0
        return cls(root, nonnegative, scale, offset / scale)

    def forward(self, values: Floats) -> Floats:
        """To the model's scale, not centred. Negative corrections to counts become 0."""
        if self.nonnegative:
            values = np.maximum(values, 0)
        return (np.sqrt(values) if self.root else values) / self.scale

    def backward(self, values: Floats) -> Floats:
        """From the model's scale, not centred, to the data's units."""
        values = values * self.scale
        if self.nonnegative:
            values = np.maximum(values, 0)
        return values**2 if self.root else values
