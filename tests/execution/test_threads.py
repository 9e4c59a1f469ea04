from functools import partial

import pytest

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
