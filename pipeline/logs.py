"""Logs on stderr, as text or JSON lines. Values passed as `extra` become fields."""

import json
import logging
import re

from pipeline.settings import Settings
from schemas.times import to_rfc3339

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message"}
_DSN_PASSWORD = re.compile(r"(://[^:/@\s]*:(?=\S*@)|password\s*=\s*)(?:'[^']*'|[^\s@&]+)")
# They log every reconnection and rebalance. A failure that matters reaches us as an exception.
_CLIENT_LOGGERS = ("faust", "mode", "aiokafka", "kafka", "asyncio", "pipeline.streams.faust_app")


def redact(text: str, settings: Settings) -> str:
    for secret in settings.secrets():
        text = text.replace(secret, "***")
    return _DSN_PASSWORD.sub(r"\1***", text)


class _Formatter(logging.Formatter):
    def __init__(self, settings: Settings, role: str) -> None:
        super().__init__()
        self._settings = settings
        self._role = role

    def format(self, record: logging.LogRecord) -> str:
        time, event = to_rfc3339(record.created), self._clean(record.getMessage())
        fields = {
            name: value if isinstance(value, int | float) else self._clean(str(value))
            for name, value in vars(record).items()
            if name not in _STANDARD_FIELDS
        }
        trace = self._clean(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._settings.log_format == "json":
            head = {"time": time, "level": record.levelname, "role": self._role, "event": event}
            return json.dumps(head | fields | ({"traceback": trace} if trace else {}))
        pairs = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
        return f"{time[11:19]} {record.levelname:<7} {self._role}: {event}{pairs}\n{trace}".rstrip()

    def _clean(self, text: str) -> str:
        return redact(text, self._settings)


def configure_logs(settings: Settings, role: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings, role))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("pipeline").setLevel(settings.log_level)
    for name in _CLIENT_LOGGERS:
        level = logging.INFO if settings.log_level == "DEBUG" else logging.CRITICAL + 1
        logging.getLogger(name).setLevel(level)
