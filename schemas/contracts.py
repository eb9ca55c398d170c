"""JSON Schemas and an AsyncAPI description, generated from the message types.

`python -m schemas.contracts` rewrites the files; a test fails while they are out of date.
"""

import json
from pathlib import Path
from types import GenericAlias
from typing import Any

import msgspec

from schemas import topics
from schemas.topics import Topic

FOLDER = Path(__file__).parent / "json"
_VERSION = "1"


def contracts() -> dict[str, str]:
    """Each file's text, by its name."""
    documents = {f"{topic.name}.schema.json": _json_schema(topic) for topic in topics.ALL}
    documents["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}


def _value_type(topic: Topic) -> Any:
    message = topic.message
    return message if topic.way == "out" else GenericAlias(list, (message,)) | message


def _json_schema(topic: Topic) -> dict[str, Any]:
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": topic.name}
    return head | msgspec.json.schema(_value_type(topic))


def _asyncapi() -> dict[str, Any]:
    payloads, components = msgspec.json.schema_components(
        [_value_type(topic) for topic in topics.ALL], ref_template="#/components/schemas/{name}"
    )
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "duetime",
            "version": _VERSION,
            "description": f"A value holds up to {topics.MAX_MESSAGE_BYTES:,} bytes of JSON.",
        },
        "defaultContentType": "application/json",
        "channels": {
            topic.name: _channel(topic, payload)
            for topic, payload in zip(topics.ALL, payloads, strict=True)
        },
        "operations": {
            topic.name: {
                "action": "receive" if topic.way == "in" else "send",
                "channel": {"$ref": f"#/channels/{topic.name}"},
            }
            for topic in topics.ALL
        },
        "components": {"schemas": components},
    }


def _channel(topic: Topic, payload: dict[str, Any]) -> dict[str, Any]:
    message: dict[str, Any] = {"payload": _without_discriminators(payload)}
    if topic.key:
        message["bindings"] = {"kafka": {"key": {"type": "string", "description": topic.key}}}
    return {
        "address": f"{{prefix}}.{topic.name}",
        "description": topic.summary + (" Internal." if topic.way == "internal" else ""),
        "parameters": {"prefix": {"default": "duetime"}},
        "messages": {"value": message},
    }


def _without_discriminators(schema: Any) -> Any:
    """msgspec writes them OpenAPI's way, which AsyncAPI does not allow."""
    if isinstance(schema, list):
        return [_without_discriminators(part) for part in schema]
    if isinstance(schema, dict):
        return {k: _without_discriminators(v) for k, v in schema.items() if k != "discriminator"}
    return schema


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, text in contracts().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
