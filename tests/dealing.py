"""How pytest-xdist deals the tests to its processes, so that they end at about the same time."""

import pytest
from xdist.scheduler import LoadScopeScheduling

# The longest first. Every other file is a share of its own, and comes after these.
LONG_SHARES = (
    "tests/web",
    "tests/streams/test_learning.py",
    "tests/web/test_openapi.py",
    "tests/cli/test_up.py",
    "tests/stack/test_faults.py",
    "tests/streams/test_forecasting.py",
    "tests/eta",
    "tests/cli/test_replay.py",
    "tests/released/test_surface.py",
    "tests/streams/test_routing.py",
    "tests/streams/test_ingest.py",
    "tests/cli/test_offline.py",
)


def share_of(test_id):
    """A folder that is listed goes to one process, which starts its stack or learns once."""
    file = test_id.partition("::")[0]
    folder = file.rpartition("/")[0]
    return folder if folder in LONG_SHARES and file not in LONG_SHARES else file


class _ByShare(LoadScopeScheduling):
    def _split_scope(self, nodeid):
        return share_of(nodeid)


def pytest_xdist_make_scheduler(config, log):
    config.option.loadscopereorder = False  # it would go by the number of tests
    return _ByShare(config, log)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    places = {share: place for place, share in enumerate(LONG_SHARES)}
    items.sort(key=lambda item: places.get(share_of(item.nodeid), len(places)))
