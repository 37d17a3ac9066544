import pytest

from tests.support.broker import Bridge, Broker


@pytest.fixture
def broker(top):
    yield (broker := Broker(top.home))
    broker.stop()


@pytest.fixture
def bridge(top, broker):
    yield (bridge := Bridge(top, broker))
    bridge.stop()
