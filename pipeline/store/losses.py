"""What Kafka lost or expired, kept so that `status` can say so."""

from pipeline.store.database import Cursor
from schemas.times import DAY_S


def add_loss(cursor: Cursor, description: str) -> None:
    cursor.execute("INSERT INTO losses (description) VALUES (%s)", [description])


def recent_losses(cursor: Cursor, *, limit: int) -> tuple[list[tuple[float, str]], int]:
    """The newest of the last day, each with its Unix time, and how many there were in all."""
    cursor.execute(
        """SELECT date_part('epoch', noticed_at), description, count(*) OVER () FROM losses
           WHERE noticed_at > now() - interval '1 day' ORDER BY noticed_at DESC LIMIT %s""",
        [limit],
    )
    rows = cursor.fetchall()
    return [(at, description) for at, description, _ in rows], rows[0][2] if rows else 0


def prune_losses(cursor: Cursor, *, keep_days: float) -> None:
    cursor.execute(
        "DELETE FROM losses WHERE noticed_at < now() - make_interval(secs => %s)",
        [keep_days * DAY_S],
    )
