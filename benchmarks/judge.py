"""Judge a list of pairs by the test deviance that they remove from a model that belongs to neither picker.

The model is scikit-learn's ridge GLM, with a coefficient for each level of each factor and for each cell of each pair.
The main effects' penalty, and then the pairs', is tuned on the last quarter of the training rows.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import linear_model, metrics
from sklearn.preprocessing import OneHotEncoder

from benchmarks.picks_data import Frame, Source
from interscan.arrays import Ints

_MAIN_BINS = 32
_PAIR_BINS = 8
# So that months, say, stay whole.
_MOST_UNBINNED_VALUES = 12
# Each is worth this many average rows with no effect.
_PENALTIES = 3.0 ** np.arange(-2, 10)


def _indicators(terms: Sequence[Ints]) -> Any:
    return OneHotEncoder().fit_transform(np.column_stack(terms))


class Judge:
    def __init__(self, source: Source, training: Frame, test: Frame) -> None:
        self._source = source
        self._columns = {name: np.concatenate([training[name], test[name]]) for name in source.factors}
        self._y = np.concatenate([training["target"], test["target"]])
        self._training = slice(len(training))
        self._test = slice(len(training), None)
        mains = _indicators([self._levels(name, _MAIN_BINS) for name in source.factors])
        self._mains = self._tuned(mains, beside=[])
        self._main_deviance = self._deviance(self._mains, self._training, self._test)

    def gain(self, pairs: Sequence[Sequence[str]]) -> float:
        """The percentage of the main-effects model's test deviance that the pairs remove."""
        if not pairs:
            return 0.0
        sides = ([self._levels(name, _PAIR_BINS) for name in pair] for pair in pairs)
        cells = _indicators([one * (other.max() + 1) + other for one, other in sides])
        design = self._tuned(cells, beside=[self._mains])
        return 100 * (1 - self._deviance(design, self._training, self._test) / self._main_deviance)

    def _levels(self, name: str, bins: int) -> Ints:
        """A number is cut at the quantiles of the training rows. A missing value is a level."""
        values = self._columns[name]
        if name in self._source.labels:
            return np.unique(values.astype(str), return_inverse=True)[1]
        known = values[self._training][~np.isnan(values[self._training])]
        tops = np.unique(known)
        if len(tops) > max(bins, _MOST_UNBINNED_VALUES):
            tops = np.unique(np.quantile(known, np.linspace(0, 1, bins + 1)[1:], method="inverted_cdf"))
        return np.where(np.isnan(values), len(tops), np.digitize(values, tops[:-1], right=True))

    def _tuned(self, columns: Any, beside: list[Any]) -> Any:
        """The design with these columns added, and scaled so that a ridge of one is their best penalty."""
        mean = self._y[self._training].mean()
        row_weight = {"gaussian": 1, "binomial": mean * (1 - mean), "poisson": mean}[self._source.family]
        end = self._training.stop
        cut = 3 * end // 4
        designs = (sparse.hstack([*beside, columns / np.sqrt(size * row_weight)], "csr") for size in _PENALTIES)
        return min(designs, key=lambda design: self._deviance(design, slice(cut), slice(cut, end)))

    def _deviance(self, design: Any, fitted: slice, judged: slice) -> float:
        """Minimise the deviance plus the squared coefficients on some rows, and give the mean deviance of others."""
        x, y = design[fitted], self._y[fitted]
        if self._source.family == "gaussian":
            model = linear_model.Ridge(alpha=1, tol=1e-5).fit(x, y)
            return metrics.mean_squared_error(self._y[judged], model.predict(design[judged]))
        if self._source.family == "binomial":
            model = linear_model.LogisticRegression(C=1, solver="newton-cholesky", tol=1e-7).fit(x, y)
            return 2 * metrics.log_loss(self._y[judged], model.predict_proba(design[judged]))
        model = linear_model.PoissonRegressor(alpha=1 / len(y), solver="newton-cholesky", tol=1e-7).fit(x, y)
        return metrics.mean_poisson_deviance(self._y[judged], model.predict(design[judged]))
