import sys
from functools import partial

import pytest
import threadpoolctl

from snmabayes.execution import one_blas_thread


@pytest.fixture(autouse=True)
def _two_threads(blas_threads, set_blas_threads, request):
    request.addfinalizer(partial(set_blas_threads, max(blas_threads())))
    set_blas_threads(2)


def test_the_limit_nests_and_is_lifted_after_an_error(blas_threads):
    @one_blas_thread()
    def failing():
        with one_blas_thread():
            assert blas_threads() == {1}
        assert blas_threads() == {1}
        raise KeyError

    for _ in range(2):
        with pytest.raises(KeyError):
            failing()
        assert blas_threads() == {2}


def test_the_pools_are_looked_for_again_only_after_an_import(monkeypatch):
    searches, search = [], threadpoolctl.ThreadpoolController.__init__
    monkeypatch.setattr(
        threadpoolctl.ThreadpoolController,
        "__init__",
        lambda controller: searches.append(1) or search(controller),
    )
    for name in ("one", "one", "other"):
        monkeypatch.setitem(sys.modules, f"{__name__}_{name}", sys)
        with one_blas_thread():
            pass
    assert len(searches) == 2
