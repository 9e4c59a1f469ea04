"""`stability`: how often each site is picked on resampled data, and who could stand in."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints, alike
from snmabayes.display import Displayed
from snmabayes.errors import InputError, check_count
from snmabayes.execution import Executor, one_blas_thread, open_executor, run_each
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.model.design import Design
from snmabayes.selection.exchanges import Exchanges
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Displayed):
    """How sure a selection is. `stability` makes it.

    Attributes:
        frequency: For every site, highest first, the share of replicates that picked it.
        sentinels: By sentinel: its `frequency`; its `stand_in`, the site that best makes up for
            it, or None if no site may take its place;
            and by what share the misfit rises without it (`loss`) and with the stand-in in
            its place (`loss_with_stand_in`).
        scheme: How the data was resampled, in words.
    """

    frequency: pd.Series
    sentinels: pd.DataFrame
    replicates: int
    scheme: str

    def _parts(self) -> list[str | pd.DataFrame]:
        return [
            f"Inclusion frequency in {self.replicates} replicates: {self.scheme}",
            self.sentinels,
            "loss: the share by which the misfit rises without the sentinel (1 doubles it).",
        ]


@one_blas_thread()
def stability(
    fit: Fit,
    *,
    replicates: int = 100,
    block: int | None = None,
    seed: int = 0,
    executor: Executor = None,
) -> Stability:
    """Select again on bootstrap replicates, with the fit's model and options.

    Transitions are resampled whole, so no row is ever joined to one that did not follow it.

    Args:
        replicates: A frequency's standard error is at most 0.5 / sqrt(replicates).
        block: How many successive transitions are drawn together; by default the square root
            of their number. With episodes, whole episodes are drawn.
        executor: Where the replicates run, as for `select`.
    """
    check_fit(fit)
    replicates = check_count("replicates", replicates)
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0)).spawn(replicates)
    blocks, scheme = blocks_of(fit.design, block)
    if fit.settings["backend"] != "analytic":
        scheme += "; selected by the analytic backend"
    request = Request(fit.sites, {**fit.settings, "backend": "analytic"})
    k = None if fit.settings.get("size_by_budget") else fit.k
    with open_executor(executor) as workers:
        search = Search.on(fit.design, request, fit.path.tempering)
        replicate = partial(_replicate, search=search, blocks=blocks, k=k)
        picks = run_each(replicate, seeds, "Resampling", workers)

    counts = np.bincount(np.concatenate(picks), minlength=len(fit.sites))
    frequency = pd.Series(counts / replicates, fit.sites, name="frequency")
    sentinels, order = fit.path.order[: fit.k], fit.path.order
    table = Exchanges(search, sentinels).stand_ins(request.rules)
    table.insert(0, "frequency", counts[sentinels] / replicates)
    frequency = frequency.iloc[order[np.argsort(-counts[order], kind="stable")]]
    return Stability(frequency, table, replicates, scheme)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Groups of a regression's rows. A replicate draws `count` of them, and keeps `most` rows."""

    rows: list[Ints]
    count: int
    most: int | None

    def draw(self, seed: np.random.SeedSequence) -> Ints:
        drawn = np.random.default_rng(seed).integers(len(self.rows), size=self.count)
        return np.concatenate([self.rows[place] for place in drawn])[: self.most]


def blocks_of(design: Design, length: int | None) -> tuple[Blocks, str]:
    episodes = alike(design.panel.timeline.episode[design.origins(), None])
    if len(episodes) > 1:
        if length is not None:
            raise InputError(
                "block does not apply to episodes, which are drawn whole; leave it out"
            )
        return Blocks(episodes, len(episodes), None), f"{len(episodes)} episodes, drawn whole"
    rows = len(episodes[0])
    length = int(np.sqrt(rows)) if length is None else length
    length = check_count(f"block, for {rows} transitions,", length, most=rows // 2)
    # Blocks wrap around, so that the first and last transitions are drawn as often as any.
    blocks = [np.arange(start, start + length) % rows for start in range(rows)]
    return Blocks(blocks, -(-rows // length), rows), f"blocks of {length} of {rows} transitions"


def _replicate(seed: np.random.SeedSequence, search: Search, blocks: Blocks, k: int | None) -> Ints:
    search = replace(search, regression=search.regression.take(blocks.draw(seed)))
    return search.choose(search.walk().order, k)
