"""A min-heap in an array, for the searches. The caller keeps its size, and makes it big enough."""

import numpy as np

from solver.compiled import Records, inner

ENTRY = np.dtype([("key", "f8"), ("index", "i8")])


@inner
def push(heap: Records, size: int, key: float, index: int) -> int:
    """Add an entry, and return the new size."""
    hole = np.uint64(size)
    while hole > 0:
        parent = (hole - np.uint64(1)) >> np.uint64(1)
        if heap[parent].key <= key:
            break
        heap[hole] = heap[parent]
        hole = parent
    heap[hole].key, heap[hole].index = key, index
    return size + 1


@inner
def pop(heap: Records, size: int) -> tuple[float, int, int]:
    """Remove the least entry, and return (its key, its index, the new size)."""
    key, index = heap[0].key, heap[0].index
    last, one = np.uint64(size - 1), np.uint64(1)
    hole, child = np.uint64(0), one
    # Sinking the hole to the bottom first needs no branch that is hard to predict.
    while child < last:
        child += np.uint64(heap[child + one].key < heap[child].key)
        heap[hole] = heap[child]
        hole, child = child, child + child + one
    if hole != last:
        push(heap, np.int64(hole), heap[last].key, heap[last].index)  # type: ignore[arg-type]
    return key, index, size - 1
