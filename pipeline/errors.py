"""Failures that the user can mend. The command prints them as one line, without a traceback."""


class DuetimeError(Exception):
    """Its message names the cause and, where there is one, the remedy."""


class InputError(DuetimeError):
    """A file, flag or message that cannot be used."""


class ServerError(DuetimeError):
    """Kafka, PostgreSQL or a role is down, or refuses us."""


class ServerDownError(ServerError):
    """A failure that may pass, so it is worth retrying."""
