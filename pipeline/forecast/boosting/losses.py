"""What trees can be fitted to. `fitted` is the sum of the trees so far."""

from typing import Protocol

import numpy as np

from pipeline.arrays import Bools, Floats
from pipeline.forecast.boosting.growing import Derivatives


class Loss(Protocol):
    derivatives: Derivatives

    def start(self, target: Floats) -> float:
        """The best constant."""

    def misses(self, target: Floats, fitted: Floats) -> Floats:
        """For each row, all that `loads` and `step` need to know."""

    def loads(self, misses: Floats) -> Floats | Bools: ...

    def step(self, misses: Floats) -> float:
        """What to add for the rows of one leaf. It may reorder `misses`."""

    def mean(self, target: Floats, fitted: Floats) -> float: ...


class AbsoluteError:
    """The trees add up to the target's median."""

    derivatives = Derivatives(-1, 2, 1, 0)

    def start(self, target: Floats) -> float:
        return float(np.median(target))

    def misses(self, target: Floats, fitted: Floats) -> Floats:
        return target - fitted

    def loads(self, misses: Floats) -> Bools:
        return misses < 0

    def step(self, misses: Floats) -> float:
        # One partition, which numpy vectorises. Its median makes two at once, which it does not.
        middle = len(misses) // 2
        misses.partition(middle)
        upper = misses[middle]
        return float(upper if len(misses) % 2 else (misses[:middle].max() + upper) / 2)

    def mean(self, target: Floats, fitted: Floats) -> float:
        return float(np.abs(target - fitted).mean())


class GammaDeviance:
    """The trees add up to the log of the mean of a positive target."""

    derivatives = Derivatives(1, -1, 0, 1)

    def start(self, target: Floats) -> float:
        return float(np.log(target.mean()))

    def misses(self, target: Floats, fitted: Floats) -> Floats:
        return target * np.exp(-fitted)

    def loads(self, misses: Floats) -> Floats:
        return misses

    def step(self, misses: Floats) -> float:
        return float(1 - 1 / misses.mean())

    def mean(self, target: Floats, fitted: Floats) -> float:
        return float((fitted + self.misses(target, fitted)).mean())
