from tests.commands import duetime
from tests.released.record_model import FOLDER


def test_importing_a_model_says_which_data_would_count_twice(settings):
    done = duetime("model", "import", FOLDER / "version-1.model", **settings.environment())
    assert "It holds traffic from 2" in done.stderr and "count twice" in done.stderr
