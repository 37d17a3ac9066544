from contextlib import closing

import pytest
from hypothesis import settings

from tests.support.bench_top import BenchTop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def top():
    with closing(BenchTop()) as bench_top:
        yield bench_top
