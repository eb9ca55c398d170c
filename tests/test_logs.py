import pytest

from pipeline.logs import redact
from pipeline.settings import Settings


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("postgresql://me:hunter2@db:5432/x", "postgresql://me:***@db:5432/x"),
        ("host=db password='a b' user=me", "host=db password=*** user=me"),
        ("the token is swordfish", "the token is ***"),
        ("http://127.0.0.1:8000", "http://127.0.0.1:8000"),
    ],
)
def test_secrets_are_masked_and_addresses_are_not(text, shown):
    assert redact(text, Settings(token="swordfish")) == shown
