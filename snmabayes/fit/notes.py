"""What a user should be told about the training rows."""

import numpy as np

from snmabayes.arrays import Bools, Ints, alike
from snmabayes.errors import counted, listing
from snmabayes.model.design import Design
from snmabayes.panel.panel import Panel, show_row
from snmabayes.selection.silence import stopped_notes


def training_notes(panel: Panel, design: Design, watched: Bools | None = None) -> list[str]:
    """One sentence for each thing that the fit changed, skipped or cannot know."""
    notes, values = [], panel.values
    if len(gaps := panel.timeline.gaps()):
        notes.append(
            f"time jumps by more than a step in {counted(len(gaps), 'place')}, "
            f"first before row {show_row(panel.index[gaps[0]])}; no transition spans a jump"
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
    return notes + stopped_notes(design.panel, watched)


def sentinel_notes(panel: Panel, sentinels: Ints) -> list[str]:
    """One sentence for each kind of sentinel whose readings add nothing."""
    readings, sites, notes = panel.values[:, sentinels].T, panel.sites[sentinels], []
    spread = np.fmax.reduce(readings, axis=1) - np.fmin.reduce(readings, axis=1)
    if (spread == 0).any():
        notes.append(
            f"the readings of {listing(sites[spread == 0])} never change, so watching "
            "there tells nothing; lower k, or exclude such sites"
        )
    return notes + [
        f"{listing(sites[spread > 0][copies])} have the same readings, so watching one tells as "
        "much as all; drop a column that is a copy, or exclude all but one"
        for copies in alike(np.nan_to_num(readings[spread > 0], nan=np.inf))
        if len(copies) > 1
    ]
