import pytest

from snmabayes.validation.validate import validate


@pytest.fixture(scope="session")
def check(counts):
    return validate(counts, steps=[3, 2])
