import os
import signal

import pytest
from hypothesis import settings

# Our matrices are small, and idle BLAS threads spin on the core that the other worker needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def few_draws(monkeypatch):
    """Shorten fits, for a test of their words, dates or medians rather than of their tails."""
    monkeypatch.setattr("epihedge.tracking.fitting.fitter.DRAWS", 100)


@pytest.fixture
def interruptible():
    """A shell's background job ignores Ctrl-C, and so would the commands that a test starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
