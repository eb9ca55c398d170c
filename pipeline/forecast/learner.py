"""Gradient boosting: one model corrects the plain guess, and another predicts its error."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from pipeline.arrays import Bools, Floats
from pipeline.forecast.scoring import spread_factor

_LEAST_EXAMPLES = 3000
_EXAMPLES_FOR_FULL_SIZE = 300_000
# Rare long delays lift the true mean further than any lognormal with the right median can follow.
_LOGNORMAL_SKEW = 0.5


class Examples(NamedTuple):
    features: Floats
    error: Floats  # of the plain guess, in the log of the bin's mean
    within: Floats
    held_out: Bools


@dataclass(frozen=True, eq=False)
class Learner:
    correction: HistGradientBoostingRegressor
    deviation: HistGradientBoostingRegressor
    columns: Bools  # the features that vary
    spread_factor: float  # from mean deviation to the sigma whose 90% interval held
    skew: float  # how far the mean lies above the median, in log time, for each unit of variance

    @classmethod
    def fit(cls, examples: Examples) -> Self | None:
        """None while there is too little to learn from."""
        features, error, within, held_out = examples
        if len(error) < _LEAST_EXAMPLES or not 0.02 < held_out.mean() < 0.5:
            return None
        training, validation = features[~held_out], features[held_out]
        columns = np.fmax.reduce(training) > np.fmin.reduce(training)
        # scikit-learn would make these copies itself, once for every call.
        training, validation = (
            one[:, columns].astype(np.float64, order="C") for one in (training, validation)
        )
        size = min(len(error) / _EXAMPLES_FOR_FULL_SIZE, 1)

        def trained(
            target: Floats, loss: str, trees: int, leaves: int
        ) -> HistGradientBoostingRegressor:
            model = HistGradientBoostingRegressor(
                loss=loss,
                learning_rate=0.18,
                max_iter=round(trees * (0.3 + 0.7 * size)),
                max_leaf_nodes=leaves,
                min_samples_leaf=100,
                max_features=0.5,
                max_bins=127,
                early_stopping=True,
                n_iter_no_change=8,
                random_state=0,
            )
            return model.fit(training, target[~held_out], X_val=validation, y_val=target[held_out])

        correction = trained(error, "absolute_error", 140, 48)
        error = error.copy()
        error[~held_out] -= correction.predict(training)
        error[held_out] -= correction.predict(validation)
        deviation = trained(np.sqrt(error**2 + within) + 1e-3, "gamma", 50, 24)
        error, within = error[held_out], within[held_out]
        expected = deviation.predict(validation)
        factor = spread_factor(error, within, expected)
        skew = np.log(np.exp(np.minimum(error, 2)).mean()) / np.mean(np.square(factor * expected))
        return cls(correction, deviation, columns, factor, float(np.clip(skew, 0, _LOGNORMAL_SKEW)))

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """What to add to the plain guess for a bin's median, and the variance of log time."""
        features = features[:, self.columns].astype(np.float64, order="C")
        variance = np.square(self.spread_factor * self.deviation.predict(features))
        return self.correction.predict(features), variance
