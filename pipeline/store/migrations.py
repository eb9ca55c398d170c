"""Applies the numbered SQL files in `schemas/migrations`, each once."""

from importlib.resources import files

from psycopg2 import sql

from pipeline.errors import ServerError
from pipeline.store.database import Cursor, Database, one_value


def migrate(database: Database) -> list[str]:
    """Bring the schema up to date, all or nothing. Returns the names that were applied."""
    return database.run(lambda cursor: _migrate(cursor, database.schema))


def drop_schema(database: Database) -> None:
    statement = sql.SQL("DROP SCHEMA IF EXISTS {} CASCADE").format(sql.Identifier(database.schema))
    database.run(lambda cursor: cursor.execute(statement))


def _migrate(cursor: Cursor, schema: str) -> list[str]:
    # Workers start together; all but the first wait here and then find nothing to do.
    cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"duetime migrations {schema}"])
    # IF NOT EXISTS would need the right to create schemas even when ours is there.
    if one_value(cursor, "SELECT 1 FROM pg_namespace WHERE nspname = %s", [schema]) is None:
        cursor.execute(sql.SQL("CREATE SCHEMA {}").format(sql.Identifier(schema)))
    cursor.execute(
        """CREATE TABLE IF NOT EXISTS migrations (
               name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"""
    )
    cursor.execute("SELECT name FROM migrations")
    applied = {name for (name,) in cursor}
    folder = files("schemas") / "migrations"
    known = {file.name: file for file in folder.iterdir() if file.name.endswith(".sql")}
    if unknown := applied - known.keys():
        raise ServerError(
            f"the database was migrated by a newer duetime ({max(unknown)}); upgrade this one"
        )
    pending = sorted(known.keys() - applied)
    for name in pending:
        cursor.execute(known[name].read_text(encoding="utf-8"))
        cursor.execute("INSERT INTO migrations (name) VALUES (%s)", [name])
    return pending
