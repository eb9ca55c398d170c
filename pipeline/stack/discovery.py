"""How `feed`, `watch` and `status` find the servers of a running `duetime up`."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from platformdirs import user_state_path

from pipeline.errors import InputError
from pipeline.settings import Settings

_FILE = "running.json"


@contextmanager
def own_data_dir(folder: Path) -> Iterator[IO[str]]:
    """Lock the folder for one process. The lock ends with the process, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = os.fdopen(os.open(folder / _FILE, os.O_RDWR | os.O_CREAT, 0o600), "r+")
    except OSError as error:
        raise InputError(f"cannot use {folder} for data: {error.strerror}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"duetime is running in {folder}; choose another --data-dir") from None
        file.truncate()
        yield file


def advertise(lock_file: IO[str], given: Settings, running: Settings) -> None:
    """Note the embedded servers' addresses. The user's own, which may hold secrets, stay out."""
    found = {"topic_prefix": running.topic_prefix, "postgres_schema": running.postgres_schema}
    if given.kafka is None and running.kafka:
        found["kafka"] = running.kafka
    if given.postgres is None and running.postgres:
        found["postgres"] = running.postgres.get_secret_value()
    json.dump(found, lock_file)
    lock_file.flush()
    # A convenience only: it lets other commands do without --data-dir.
    with suppress(OSError):
        _latest().parent.mkdir(parents=True, exist_ok=True)
        _latest().write_text(str(running.data_dir.resolve()))


def discover(settings: Settings) -> Settings:
    """Fill in the servers that are not configured from a running `up`, if there is one."""
    if settings.kafka and settings.postgres:
        return settings
    folders = [settings.data_dir]
    if "data_dir" not in settings.model_fields_set:
        with suppress(OSError):
            folders.append(Path(_latest().read_text()))
    for folder in folders:
        if found := _read_if_running(folder / _FILE):
            unset = {name: found[name] for name in found.keys() - settings.model_fields_set}
            return settings.changed(**unset)
    return settings


def _read_if_running(path: Path) -> dict[str, str] | None:
    with suppress(OSError, ValueError), path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return json.load(file)
    return None


def _latest() -> Path:
    return user_state_path("duetime") / "latest-data-dir"
