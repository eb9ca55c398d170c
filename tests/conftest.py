"""Real servers for the tests: embedded, or those in DUETIME_KAFKA and DUETIME_POSTGRES."""

import gc

import hypothesis
import pytest

from pipeline.settings import Settings
from pipeline.stack.servers import discard, prepare, set_apart, throwaway_servers
from pipeline.store.database import Database

pytest_plugins = ["tests.dealing"]

# As in `duetime` itself: by default, all that the tests import is searched again and again.
gc.set_threshold(10_000)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def servers():
    with throwaway_servers(Settings.load()) as started:
        yield started


@pytest.fixture
def settings(servers):
    """Topics and a migrated schema for this test alone."""
    own = set_apart(servers.settings, "test")
    prepare(own)
    yield own
    discard(own)


@pytest.fixture
def database(settings):
    with Database(settings) as connected:
        yield connected
