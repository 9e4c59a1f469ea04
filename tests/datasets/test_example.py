import snmabayes as sb
from snmabayes.datasets import example


def test_the_example_is_small_whole_and_located():
    data = sb.load_example()
    assert data.cases.shape == (1095, 60)
    assert (data.cases.index[0].year, data.cases.index[-1].year) == (1944, 1964)
    assert data.cases.sum().idxmax() == "London"
    assert data.sites["latitude"].between(50, 56).all()
    assert sum((example.FOLDER / name).stat().st_size for name in example.FILES) < 300_000
