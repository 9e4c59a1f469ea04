"""What a user should be told about the training rows."""

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.errors import counted, listing
from snmabayes.model.design import Design
from snmabayes.panel.panel import Panel


def training_notes(panel: Panel, design: Design) -> list[str]:
    """One sentence for each thing that the fit changed, skipped or cannot know."""
    notes, values = [], panel.values
    if len(gaps := panel.timeline.gaps()):
        notes.append(
            f"time jumps by more than a step in {counted(len(gaps), 'place')}, "
            f"first before row {panel.index[gaps[0]]}; no transition spans a jump"
        )
    if design.transform.nonnegative and (negative := values < 0).any():
        notes.append(
            f"{counted(negative.sum(), 'negative value')} set to 0, as corrections to counts, "
            f"at {listing(panel.sites[negative.any(axis=0)])}; "
            "if they are real readings, use Model(nonnegative=False)"
        )
    if (empty := np.isnan(values).all(axis=0)).any():
        notes.append(
            f"there is no reading at all for {listing(panel.sites[empty])}, "
            "so the forecast there is the prior alone"
        )
    return notes


def sentinel_notes(panel: Panel, sentinels: Ints) -> list[str]:
    """One sentence for each kind of sentinel whose readings add nothing."""
    readings = pd.DataFrame(panel.values[:, sentinels], columns=panel.sites[sentinels])
    notes, levels = [], readings.nunique()
    if (levels == 1).any():
        notes.append(
            f"the readings of {listing(levels.index[levels == 1])} never change, so watching "
            "there tells nothing; lower k, or exclude such sites"
        )
    copies: dict[bytes, list[object]] = {}
    for site, column in readings.loc[:, levels > 1].items():
        copies.setdefault(column.fillna(np.inf).to_numpy().tobytes(), []).append(site)
    return notes + [
        f"{listing(sites)} have the same readings, so watching one tells as much as all; "
        "drop a column that is a copy, or exclude all but one"
        for sites in copies.values()
        if len(sites) > 1
    ]
