import pytest

import fccu


@pytest.fixture(scope="module")
def built():
    return fccu.Plant("unit")


@pytest.fixture
def plant(built):
    built.reset()
    return built
