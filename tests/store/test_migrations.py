from concurrent.futures import ThreadPoolExecutor

import pytest

from pipeline.errors import ServerError
from pipeline.store.migrations import drop_schema, migrate


def test_workers_that_start_together_apply_each_migration_once(database):
    drop_schema(database)
    with ThreadPoolExecutor(4) as threads:
        applied = sorted(threads.map(migrate, [database] * 4))
    assert applied[:3] == [[], [], []]
    assert [int(name[:3]) for name in applied[3]] == list(range(1, len(applied[3]) + 1))


def test_a_database_from_a_newer_release_is_left_alone(database):
    database.run(lambda cursor: cursor.execute("INSERT INTO migrations VALUES ('999_later.sql')"))
    with pytest.raises(ServerError, match="newer duetime"):
        migrate(database)
