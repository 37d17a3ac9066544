import os
import random
import signal
from contextlib import closing

import pytest
from hypothesis import is_hypothesis_test, settings

from ledctld.sim import meter
from tests.support.bench_top import BenchTop

# A shell's `&` and nohup leave these ignored, and the programs that the tests signal would inherit that.
for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

# Under TSan a write takes 5 us or more, and the timing thread cannot know when in that time the pin changed.
# That is 6 % of a one-pin SE3362's shortest dark phase. Every other run keeps the models' own tolerance.
if "TSAN_OPTIONS" in os.environ:
    pytest.MonkeyPatch().setattr(meter, "TOLERANCE", 0.06)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--order", type=int, default=0, metavar="SEED", help="the tests run in an order drawn from this")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Shuffled, so that no test can come to rely on another, and the long ones are spread over the cores."""
    for item in items:
        if "top" in item.fixturenames or is_hypothesis_test(item.function):
            item.add_marker(pytest.mark.slow)
    random.Random(config.getoption("--order")).shuffle(items)


@pytest.fixture
def top():
    with closing(BenchTop()) as bench_top:
        yield bench_top
