"""Calibration of the normal laws that a regressor predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import BayesianRidge
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import Tags

from .._core.designs import digest
from .._core.scaling import TINY
from .._core.types import Array
from .._engine.driver import run_job
from .._input.cells import CATEGORIES, TEXT
from .._input.columns import scan_columns
from .._input.containers import Sheet
from .._input.inputs import Input, read_inputs
from .._input.table import Predictors, Table, checked_table, read_predictors, read_table
from .._notes import Caution, Note
from .._warn import warn
from ..base import NormalityTest
from ..calibration._problem import Options
from ..nulls._predicted import SORTED, Predicted, Predictions, are_alike_within
from ..nulls._predicted.scores import (
    is_sorted_by_outcome,
    require_finite,
    require_spread,
    standardised_errors,
)
from ._choice import FEWEST_ROWS, is_default, preparer
from ._members import configured, has_default_null
from ._regression import (
    Kept,
    Regressed,
    RegressionTest,
    as_target,
    in_all_rows,
    predicted_laws,
    seeded_clone,
    unwrapped,
)

# Beyond this a sparse matrix is not made dense, and only the predictions are inputs.
_MOST_DENSE_CELLS = 10_000_000
_UNSTABLE = 0.3  # the share of a held-out prediction's variance that the folds cause
_LATENT_SPREAD = (
    "The spread of a GaussianProcessRegressor leaves out its alpha, and so the noise.",
    "Add a WhiteKernel to its kernel.",
)


def of_predictions(test: NormalityTest) -> NormalityTest:
    """Give a new test the hypothesis that its rows are scores."""
    if not has_default_null(test):
        raise ValueError(
            "null_model does not apply to a test of predictions: its hypothesis is "
            "the law that was predicted."
        )
    return configured(test, {"null_model": Predicted()})


def _lacks_noise(regressor: Any) -> bool:
    """Whether it is a Gaussian process that predicts only the function's spread."""
    regressor = unwrapped(regressor)
    if isinstance(regressor, Pipeline):
        return _lacks_noise(regressor[-1])
    is_process = isinstance(regressor, GaussianProcessRegressor)
    return is_process and "WhiteKernel" not in repr(regressor.kernel)


def _are_stable(held_out: Array, in_sample: Array) -> Array:
    """Whether each prediction varies with the inputs, more than with the fold.

    One that does not says only which rows were left out, and so foretells their errors.
    It must not serve as an input.
    """
    unit = np.maximum(abs(held_out).max(axis=0), TINY)
    by_fold = ((held_out - in_sample) / unit).var(axis=0)
    return by_fold < _UNSTABLE * (held_out / unit).var(axis=0)


def _factors(table: Table) -> list[int]:
    return [j for j, kind in table.kinds.items() if kind in (CATEGORIES, TEXT)]


def _inputs(X: Any) -> tuple[tuple[Input, ...], list[Note]]:
    if isinstance(X, Predictors):
        values = X.rows.to_numpy()
        X = Sheet(list(X.rows.labels), len(values), lambda j: values[:, j], None)
    if issparse(X) and math.prod(X.shape) > _MOST_DENSE_CELLS:
        wording = "The errors were not tested along the columns of the large sparse X."
        return (), [Note("unread inputs", wording)]
    return read_inputs(X.toarray() if issparse(X) else X)


@dataclass(repr=False, eq=False)
class PredictiveTest(RegressionTest):
    r"""Whether a regressor's predicted means and spreads are right on held-out rows.

    Each row is predicted by a clone that was fitted without it, with
    ``predict(X, return_std=True)``. If its outcome is normal with that mean and
    spread, the *scores*

    .. math:: z_i = (y_i - \mu_i) / \sigma_i

    are N(0, I) whatever the inputs [1]_. The parts that are tested are those of
    :func:`check_predictions`, along every column of X. ``check(test)`` gives the
    report. Held-out errors share their training rows, so the p-value is approximate.

    A common parameter that is left at its default takes the value set on ``test``.

    Parameters
    ----------
    test : NormalityTest or str, default=None
        The test of the scores' shape; that of :func:`check` by default. A
        :class:`ToleranceTest` judges the whole distance from the predicted laws.
    regressor : estimator, default=None
        The regressor, which is cloned. It may lie in a pipeline, a search or a
        ``MultiOutputRegressor``; in a ``TransformedTargetRegressor`` it is judged on
        the transformed scale. By default each output gets a ``BayesianRidge``, in a
        pipeline that centres X and makes indicators of any categories. A
        ``FrozenEstimator`` is judged on the rows given, without folds, and so is
        ``regressor_`` when ``score`` gets new rows.
    cv : int, splitter, iterable or None, default=5
        An integer means that many shuffled folds. For a series pass
        ``TimeSeriesSplit()``. Rows that no fold holds out count in ``n_omitted_``.
        None judges the regressor on its training rows, which flatters it.

    Attributes
    ----------
    residuals_ : ndarray of the shape of y
        The scores, with NaN in each row that was left out. For its report the test
        also keeps a copy of X and of the predictions, as does its pickle.
    regressor_ : estimator
        The regressor, fitted to all the rows.
    test_ : NormalityTest
        The fitted test of the scores.

    References
    ----------
    .. [1] Rosenblatt (1952), Ann. Math. Statist. 23, 470-472.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import PredictiveTest
    >>> rng = np.random.default_rng(0)
    >>> X, noise = rng.uniform(size=(300, 2)), rng.standard_normal(300)
    >>> PredictiveTest().fit(X, X[:, 0] + noise).reject_
    False
    >>> test = PredictiveTest().fit(X, X[:, 0] + (0.5 + X[:, 1]) * noise)
    >>> test.reject_, min(test.part_pvalues_, key=test.part_pvalues_.get)
    (True, 'conditional variance')
    """

    def _expand(self, name: str, value: Any) -> Any:
        if name == "regressor":
            return BayesianRidge() if value is None else value
        return super()._expand(name, value)

    def _read(self, X: Any, reset: bool) -> Any:
        data = super()._read(X, reset)
        if self.regressor is not None:
            return data
        # BayesianRidge's spread needs plain dense numbers, and it would not say so.
        read = read_table(table := checked_table(data))
        if self._setting("nan_policy") == "raise" and read.rows.labels:
            scan_columns(read.rows, omit_missing=False)
        return data if _factors(read) else read_predictors(table)

    def _needs_folds(self, outputs: Array) -> bool:
        is_frozen = isinstance(self.regressor, FrozenEstimator)
        return not is_frozen and super()._needs_folds(outputs)

    def _chosen_regressor(self, X: Any, n_outputs: int) -> Any:
        regressor = self._expand("regressor", self.regressor)
        if type(regressor) is BayesianRidge and n_outputs > 1:
            regressor = MultiOutputRegressor(regressor)
        if self.regressor is not None:
            return regressor
        # Old versions of BayesianRidge give too wide a spread unless X is centred.
        steps = [StandardScaler(with_std=False), regressor]
        if factors := _factors(read_table(X)):
            encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
            as_floats = StandardScaler(with_mean=False, with_std=False)
            steps.insert(
                0, make_column_transformer((encoder, factors), remainder=as_floats)
            )
        return make_pipeline(*steps)

    def _evaluate(self, data: Any, y: Any, options: Options) -> Regressed:
        self._require_y(y)
        read, inner = read_table(checked_table(y, allow_1d=True)), self._inner(options)
        inner, rows = of_predictions(inner), read.numeric_rows()
        X, outputs, is_used = self._usable(data, rows, inner.nan_policy, False)
        fitted = getattr(self, "regressor_", None)  # ``score`` keeps that of ``fit``
        if fitted is None:
            regressor = self._chosen_regressor(X, outputs.shape[1])
            fitted = seeded_clone(regressor, options.seed).fit(X, as_target(outputs))
        laws, is_tested = self._held_out(
            predicted_laws, fitted, X, outputs, is_used, options.seed
        )
        outcomes, mean, spread = np.moveaxis(in_all_rows(laws, is_tested), 2, 0)
        hint = " ".join(["", *_LATENT_SPREAD]) if _lacks_noise(fitted) else ""
        require_finite(outcomes, is_tested, "The transformed outcome")
        require_finite(mean, is_tested, "The predicted mean")
        require_spread(spread, is_tested, "The predicted spread", hint)
        scores = standardised_errors(outcomes, mean, spread)
        inputs, notes = _inputs(data)
        notes += [Caution("latent spread", *_LATENT_SPREAD)] if hint else []
        neighbours = self._neighbours(outputs, laws, scores, is_tested, notes)
        if has_folds := self._needs_folds(outputs):
            in_sample = predicted_laws(fitted, X, outputs)[is_tested[is_used]]
            is_stable = _are_stable(laws, in_sample)
            mean, spread = mean * is_stable[:, 1], spread * is_stable[:, 2]
        predictions = Predictions(
            inputs, mean, spread, neighbours=neighbours, share_training=has_folds
        )
        inner.nan_policy = "omit"  # a gap that the folds made is no fault
        make_job = preparer(inner, options, FEWEST_ROWS if is_default(inner) else None)
        outcome = run_job(make_job(rows.with_values(scores), predictions), options)
        kept = Kept(rows.labels, read.index, is_used & ~is_tested, tuple(notes))
        kept = kept._replace(predictions=predictions)
        return Regressed(outcome, fitted, digest(outputs), scores, kept)

    def _neighbours(
        self,
        outputs: Array,
        laws: Array,
        scores: Array,
        is_tested: Array,
        notes: list[Note],
    ) -> Any:
        """Which autocorrelation of the errors would be the regressor's fault."""
        has_folds = self._needs_folds(outputs)
        if has_folds and self._groups is not None:
            if are_alike_within(self._groups[is_tested], scores[is_tested]):
                statement = "The errors within a group are alike, so p is too small."
                advice = "Judge by the coverage, or test one row from each group."
                notes.append(Caution("alike groups", statement, advice))
                warn(f"{statement} {advice}")
            return None
        if is_sorted_by_outcome(laws[..., 0], laws[..., 2]):
            notes.append(SORTED)
            return None
        # A row pulls the fit towards itself and away from a held-out neighbour, so
        # folds make the errors of a right model go opposite ways.
        return "alike" if has_folds or self.cv is None else "any"

    def _finding(self) -> str:
        return self._worst_finding

    def _store(self, outcome: Regressed) -> None:
        super()._store(outcome)
        pvalues, checks = self.part_pvalues_, outcome.tested.whole.checks
        worst = min(pvalues, key=pvalues.__getitem__, default="")
        is_check = worst in checks
        self._worst_finding = checks[worst].finding if is_check else super()._finding()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.regressor is not None
        return tags
