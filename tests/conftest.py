import os
import signal

import pytest
from hypothesis import settings

# Our matrices are small, and idle BLAS threads spin on the core that the other worker needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_LONGEST = {
    *("test_served", "test_compare", "test_sweep_cluster", "test_group_plans", "test_groups_page"),
    *("test_docs", "test_groups_published", "test_reproduce_command", "test_rivals_from_reports"),
    *("test_health_economics", "test_fuzz", "test_commands", "test_brief", "test_schedules"),
}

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


def pytest_collection_modifyitems(items):
    """Start the longest files early, so that neither worker is left with one at the end."""
    items.sort(key=lambda item: item.path.stem not in _LONGEST)
