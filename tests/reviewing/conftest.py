import pytest

import ecgexp as api


@pytest.fixture(scope="session")
def shipped():
    return api.load_classifier()
