import numpy as np

from snmabayes.selection.path import Scores, eliminate, weakest_first


class FixedRanker:
    tempering = 1.0

    def __init__(self, strength):
        self.strength, self.sites = np.array(strength), np.arange(len(strength))

    def refit(self, *, batch):
        return Scores(self.strength[self.sites], self.strength[self.sites] * 10)

    def keep(self, positions):
        self.sites = self.sites[positions]


def test_the_path_records_each_removal():
    path = eliminate(FixedRanker([3.0, 1, 5, 2, 4]), lambda n: 2 if n > 3 else 1, np.arange(5))
    assert list(path.order) == [2, 4, 0, 3, 1]
    assert list(path.gamma) == [50, 40, 30, 20, 10]
    assert list(path.remaining) == [1, 2, 3, 5, 5]


def test_rounding_error_does_not_break_a_tie():
    score = np.array([1.0, 1 + 1e-12, 0.5, 1 - 1e-12])
    assert list(weakest_first(score, np.array([0, 3, 1, 2]))) == [2, 1, 3, 0]
