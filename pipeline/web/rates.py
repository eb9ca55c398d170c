"""A token bucket for each client."""

from collections import OrderedDict

_MAX_CLIENTS = 10_000


class RateLimit:
    """For use from one thread."""

    def __init__(self, *, per_s: float, burst: float) -> None:
        self._per_s = per_s
        self._burst = burst
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def admits(self, client: str, now: float) -> bool:
        left, then = self._buckets.pop(client, (self._burst, now))
        left = min(self._burst, left + (now - then) * self._per_s)
        admitted = left >= 1
        self._buckets[client] = left - admitted, now
        if len(self._buckets) > _MAX_CLIENTS:
            self._buckets.popitem(last=False)
        return admitted
