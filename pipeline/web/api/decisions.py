"""Decisions as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Response
from fastapi.responses import StreamingResponse

from pipeline.web.limits import MAX_SUBSCRIBERS
from pipeline.web.live import CurrentLive, Live
from pipeline.web.openapi import described
from pipeline.web.problems import RefusedError

router = APIRouter(tags=["trips"])

_POLL_S = 0.025
# Proxies close a connection that stays silent.
_KEEP_ALIVE_S = 15.0


def _subscription(live: CurrentLive) -> Iterator[None]:
    if not live.subscribers.acquire(blocking=False):
        raise RefusedError(429, f"over the limit of {MAX_SUBSCRIBERS} subscribers")
    try:
        yield
    finally:
        live.subscribers.release()


@router.get(
    "/v1/decisions",
    dependencies=[Depends(_subscription)],
    **described(returns=str, media_type="text/event-stream"),
)
async def follow_decisions(
    live: CurrentLive,
    trip_id: Annotated[str | None, Query(description="Only this trip's.")] = None,
    last_event_id: Annotated[str | None, Header(description="Resume after this event.")] = None,
) -> Response:
    """Each event's data is a Decision. An event named `gap` says that some were missed."""
    live.kafka.poller.check()
    return StreamingResponse(
        _events(live, live.decisions.position_after(last_event_id), trip_id),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},
    )


async def _events(live: Live, position: int, trip_id: str | None) -> AsyncIterator[bytes]:
    yield b"retry: 1000\n\n"
    sent_at = time.monotonic()
    while not live.stopping.is_set():
        chunk, position = live.decisions.read(position, trip_id)
        if chunk or time.monotonic() - sent_at > _KEEP_ALIVE_S:
            # This waits while the subscriber's socket is full, so nothing piles up.
            yield chunk or b":\n\n"
            sent_at = time.monotonic()
        await asyncio.sleep(0 if chunk else _POLL_S)
