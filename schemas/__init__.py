"""Message types, topic names and SQL migrations: what duetime shares with other programs."""
