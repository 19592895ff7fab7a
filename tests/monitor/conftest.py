import pytest

from streamsep.separator import warm_up


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Fill the compile cache, so that no command that a test starts has to."""
    warm_up()
