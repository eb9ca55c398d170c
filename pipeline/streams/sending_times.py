"""When messages were sent, which is all that tells their order across partitions."""

import time
from collections.abc import Sequence

import numpy as np

from pipeline.arrays import Floats
from pipeline.streams.batch import Message


def sending_times(messages: Sequence[Message]) -> Floats:
    """Kafka's timestamps, in Unix seconds. One that is missing or in the future is taken as now."""
    now = time.time()
    stamped = np.array([message.timestamp for message in messages], np.float64) / 1000
    return np.where((stamped > 0) & (stamped < now), stamped, now)
