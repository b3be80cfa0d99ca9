"""The flow that every test follows: validate, standardise, compute, calibrate."""

import copy
import inspect
import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._checks import check_between, check_option, resolve_seed
from ._core.frames import Design
from ._core.stack import SampleStack
from ._core.types import Array, RandomStateLike
from ._input.columns import Columns, scan_columns
from ._input.names import match_columns, remember_columns
from ._input.rows import Rows
from ._input.table import as_array, library_of, read_table
from ._input.whitening import Whitening, whiten
from .calibration import (
    AsymptoticCalibrator,
    AutoCalibrator,
    MonteCarloCalibrator,
    NullCalibrator,
    NullProblem,
)
from .calibration._laws import LimitLaw
from .calibration._sampler import NullSampler, require_time
from .calibration._signature import Signature, signature_with
from .exceptions import NonNormalityError, NonNormalityWarning, UntestableError

__all__ = ["NormalityTest", "SampleStack"]

Self = TypeVar("Self", bound="NormalityTest")

_CALIBRATORS = {
    "auto": AutoCalibrator,
    "monte_carlo": MonteCarloCalibrator,
    "asymptotic": AsymptoticCalibrator,
}
# Tiles need a few MiB whatever the setting, so smaller needs are never refused.
_ALWAYS_AVAILABLE_MIB = 32
_PERCEPTIBLE_NANOSECONDS = 1e7


@dataclass(kw_only=True, repr=False, eq=False)
class NormalityTest(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, ABC):
    """Base class of all tests of multivariate normality.

    Formulas in the subclasses use the scaled residuals y_j = S^(-1/2) (x_j - mean)
    of n rows and p columns, where the covariance S has divisor n.

    Parameters
    ----------
    calibrator : {"auto", "monte_carlo", "asymptotic"} or NullCalibrator, default="auto"
        How the p-value is found.
    alpha : float, default=0.05
        The test rejects when ``pvalue_ <= alpha``.
    on_reject : {"ignore", "warn", "raise"}, default="ignore"
        Whether ``fit`` gives a :class:`NonNormalityWarning` or raises a
        :class:`NonNormalityError` on rejection.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether incomplete rows are an error or are left out.
    on_singular : {"raise", "reduce"}, default="raise"
        Whether constant columns, and columns that depend linearly on earlier ones,
        are an error or are left out, which tests the data in their span.
    max_seconds : float or None, default=3600
        Refuse work that is estimated to take longer on one core.
    n_jobs : int, default=None
        The number of joblib workers for simulation. It never changes a result.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the simulation. An integer lets null laws be reused.

    Attributes
    ----------
    statistic_ : float
        The statistic, on its published scale.
    pvalue_ : float
        The p-value.
    reject_ : bool
        Whether ``pvalue_ <= alpha``.
    critical_value_ : float
        The value that ``statistic_`` must pass for the test to reject. For a
        two-sided test it is the one on the statistic's side.
    calibrator_ : NullCalibrator
        The fitted calibrator that gave the p-value.
    n_samples_, n_omitted_ : int
        The number of rows tested, and of incomplete rows left out.
    rank_ : int
        The number of dimensions tested.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, for data frames whose names are all strings.

    Examples
    --------
    A new test needs only its statistic, which is large on non-normal data.

    >>> from sklearn.datasets import load_wine
    >>> from mvntest import NormalityTest
    >>> class FarthestRowTest(NormalityTest):
    ...     def _statistic(self, stack):
    ...         return stack.radii().max(axis=1)
    >>> FarthestRowTest().fit(load_wine().data).reject_
    True
    """

    calibrator: str | NullCalibrator = "auto"
    alpha: float = 0.05
    on_reject: str = "ignore"
    nan_policy: str = "raise"
    on_singular: str = "raise"
    max_seconds: float | None = 3600
    n_jobs: int | None = None
    random_state: RandomStateLike = 0

    _is_composite: ClassVar[bool] = False

    # What defines a test. Only the statistic is required.

    @abstractmethod
    def _statistic(self, stack: SampleStack) -> Array:
        """One value per sample, on a working scale where large is non-normal."""

    def _publish(self, values: Array, n: int, p: int) -> Array:
        """Map the working scale, monotonically, to the scale of ``statistic_``."""
        return values

    def _limit_law(self, stack: SampleStack) -> LimitLaw | None:
        """The published null law of the working scale."""
        return None

    def _two_sided(self) -> bool | tuple[bool, ...]:
        return False

    def _bases(self) -> frozenset[str]:
        """The sets of axes on which the statistic depends; none if affine invariant."""
        return frozenset()

    def _min_features(self) -> int:
        return 1

    def _min_samples(self, p: int) -> int:
        return max(p + 2, 4)

    def _cost(self, n: int, p: int) -> float:
        """Rough nanoseconds for one sample."""
        return 4.0 * n * p

    def _workspace(self, n: int, p: int) -> float:
        """How many numbers one sample needs at once, besides its rows."""
        return 0

    def _check_own_params(self) -> None:
        """Validate the subclass's parameters."""

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        """Set the subclass's fitted attributes."""

    # The flow.

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Test ``X`` for multivariate normality.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            An array, memory map, Dask array, list of rows or data frame.
        y : array-like, default=None
            Used only by :class:`GroupwiseTest` and :class:`ResidualTest`.

        Returns
        -------
        self : object
            The fitted test.
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self._check_params()
        data = self._read(X, reset=True)
        self._seed = resolve_seed(self.random_state)
        self._run(data, y)
        self._refine(X)
        if self.reject_ and self.on_reject != "ignore":
            message = (
                f"{type(self).__name__} rejects multivariate normality: "
                f"p = {self.pvalue_:.3g} <= alpha = {self.alpha:g} on "
                f"{self.n_samples_:,} rows; {self._finding()}. mvntest.check shows "
                "where and by how much."
            )
            if self.on_reject == "raise":
                raise NonNormalityError(message)
            warnings.warn(message, NonNormalityWarning, stacklevel=2)
        return self

    def transform(self, X: Any) -> Any:
        """Pass ``X`` through with its values, types and labels.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data with the columns seen in ``fit``.

        Returns
        -------
        X : array or data frame
            A new frame, or a view of the array.
        """
        check_is_fitted(self)
        data = self._read(X, reset=False)
        if isinstance(data, Rows) and self.nan_policy == "raise":
            scan_columns(data, omit_missing=False)
        library = library_of(X)
        if not library:
            X = as_array(X)
            return X.view() if isinstance(X, np.ndarray) else X
        if library == "pyarrow":
            return X
        X = X.copy() if library == "pandas" else X.clone()
        if all(isinstance(label, str) for label in X.columns):
            X.columns = self.get_feature_names_out().tolist()
        return X

    def score(self, X: Any, y: Any = None) -> float:
        """Return the evidence against normality in ``X``, -log10(p).

        Past the smallest p-value that simulation can give, the score follows a
        fitted tail, so that searches do not tie.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data to test, such as a held-out fold.
        y : array-like, default=None
            As in ``fit``.

        Returns
        -------
        evidence : float
            Zero or more; 1.3 is a p-value of 0.05.
        """
        check_is_fitted(self)
        twin = copy.copy(self)
        try:
            twin._run(self._read(X, reset=False), y)
        except UntestableError as error:
            raise UntestableError(
                f"Cannot score a fold of {len(X)} rows. {error} In cross-validation, "
                "fewer splits give larger folds."
            ) from None
        return twin._evidence

    def set_params(self: Self, **params: Any) -> Self:
        """Set parameters, including those nested in one that was given by name."""
        for name in {key.partition("__")[0] for key in params if "__" in key}:
            value = params.get(name, getattr(self, name, None))
            if not isinstance(value, BaseEstimator) and hasattr(self, name):
                params[name] = self._expand(name, value)
        return super().set_params(**params)

    def _expand(self, name: str, value: Any) -> Any:
        """The estimator that a parameter's shorthand stands for."""
        if name != "calibrator" or isinstance(value, NullCalibrator):
            return value
        check_option(name, value, _CALIBRATORS, or_="a NullCalibrator")
        return _CALIBRATORS[value]()

    def _new_calibrator(self) -> NullCalibrator:
        calibrator = self._expand("calibrator", self.calibrator)
        return clone(calibrator) if calibrator is self.calibrator else calibrator

    def _check_params(self) -> None:
        self._expand("calibrator", self.calibrator)
        check_between("alpha", self.alpha, 0, 1)
        check_option("on_reject", self.on_reject, ("ignore", "warn", "raise"))
        check_option("nan_policy", self.nan_policy, ("raise", "omit"))
        check_option("on_singular", self.on_singular, ("raise", "reduce"))
        if self.max_seconds not in (None, math.inf):
            check_between("max_seconds", self.max_seconds, 0)
        if self.n_jobs is not None and not (
            isinstance(self.n_jobs, Integral) and self.n_jobs
        ):
            raise ValueError(
                f"n_jobs must be None or a non-zero integer; got {self.n_jobs!r}."
            )
        self._check_own_params()

    def _read(self, X: Any, reset: bool) -> Any:
        X = X if library_of(X) else as_array(X)
        table = read_table(X)
        match_columns(self, X, reset)
        return table.numeric_rows()

    def _run(self, data: Any, y: Any) -> None:
        self._test_rows(data)

    def _fit_rows(self: Self, rows: Rows, design: Design | None = None) -> Self:
        """Fit to rows that a composite has already read."""
        self._check_params()
        remember_columns(self, rows.labels)
        self._seed = resolve_seed(self.random_state)
        self._test_rows(rows, design)
        return self

    def _refine(self, X: Any) -> None:
        """Do what ``fit`` needs and ``score`` does not."""

    def _test_rows(self, rows: Rows, design: Design | None = None) -> None:
        """Set every fitted attribute. With a ``design``, the rows are its residuals."""
        columns = scan_columns(rows, omit_missing=self.nan_policy == "omit")
        whitening = self._whiten(columns, design.rank - 1 if design else 0)
        self._test_stack(whitening.stack(), whitening, design)

    def _test_stack(
        self, stack: SampleStack, whitening: Whitening, design: Design | None = None
    ) -> None:
        calibrator = self._new_calibrator()
        problem = self._problem(stack, self._seed, design)
        if self._cost(stack.n, stack.p) > _PERCEPTIBLE_NANOSECONDS:
            calibrator._require_feasible(problem)
        observed = np.asarray(self._statistic(stack))[..., 0]
        if not np.isfinite(observed).all():
            raise UntestableError(f"{type(self).__name__} is not finite on these data.")
        problem = replace(problem, _observed=observed)
        calibrator.fit(problem)
        if isinstance(calibrator, AutoCalibrator):
            calibrator = calibrator.calibrator_
        pvalue = float(getattr(calibrator, "pvalue_", math.nan))
        if not 0 <= pvalue <= 1:
            raise ValueError(
                f"{calibrator!r} must set pvalue_ between 0 and 1; got {pvalue}."
            )
        self.calibrator_ = calibrator
        self.n_samples_, self.rank_ = stack.n, stack.p
        self.n_omitted_ = len(whitening.rows.values) - stack.n
        self.critical_value_ = getattr(calibrator, "critical_value_", None)
        self.statistic_ = self._summarise(problem, calibrator)
        self._record(stack, whitening)
        self._conclude(pvalue, getattr(calibrator, "_evidence", None))

    def _summarise(self, problem: NullProblem, calibrator: NullCalibrator) -> float:
        """The value of ``statistic_``."""
        return float(problem._publish(problem._observed))

    def _conclude(self, pvalue: float, evidence: float | None) -> None:
        self.pvalue_ = pvalue
        self.reject_ = bool(pvalue <= self.alpha)
        self._evidence = (
            -math.log10(max(pvalue, 1e-300)) if evidence is None else evidence
        )

    def _whiten(self, columns: Columns, spent_rows: int) -> Whitening:
        n, p = columns.n, len(columns.rows.labels)
        # Too few rows also make the covariance singular, but are the real cause.
        if self.on_singular == "raise" or n < 4:
            self._prepare(n, p, spent_rows)
        whitening = whiten(columns)
        if self.on_singular == "raise":
            whitening.require_full_rank()
        else:
            rank = whitening.rank
            self._prepare(n, p if rank + spent_rows >= n - 1 else rank, spent_rows)
        return whitening

    def _prepare(self, n: int, p: int, spent_rows: int = 0) -> None:
        """Refuse a shape that the test cannot handle, or that is too costly.

        ``spent_rows`` is the number of fitted coefficients besides the mean.
        """
        name, shape = type(self).__name__, f"n_samples={n}, n_features={p}"
        if p < self._min_features():
            raise UntestableError(
                f"{name} needs at least {self._min_features()} columns; got {shape}."
            )
        minimum = self._min_samples(p) + spent_rows
        if n < minimum:
            hint = " For wide data use HighDimensionalTest." if 8 <= n <= p + 1 else ""
            raise UntestableError(
                f"Too few rows: {name} needs at least {minimum} rows; "
                f"got {shape}.{hint}"
            )
        advice = "Use a cheaper test such as 'omnibus' or 'bhep_linear'"
        mebibytes = 8 * self._workspace(n, p) / 2**20
        if (
            mebibytes > _ALWAYS_AVAILABLE_MIB
            and mebibytes > get_config()["working_memory"]
        ):
            raise UntestableError(
                f"{name} needs about {mebibytes:,.0f} MiB of memory at {shape}. "
                f"{advice}, or raise working_memory with sklearn.set_config."
            )
        require_time(
            1e-9 * self._cost(n, p), self.max_seconds, f"{name} at {shape}", advice
        )

    def _depends_on_covariance(self) -> bool:
        """Whether the null law must be conditioned on the sample covariance."""
        bases = self._bases()
        return "marginal" in bases or len(bases) > 1

    def _own_parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _added_parameters(type(self))}

    def _signature(self) -> Signature:
        return signature_with(self, self._own_parameters())

    def _problem(
        self, stack: SampleStack, seed: int, design: Design | None = None
    ) -> NullProblem:
        """The problem of calibration, as yet without an observed statistic."""
        n, p = stack.n, stack.p
        sampler = NullSampler(
            statistic=self._statistic,
            signature=self._signature(),
            two_sided=self._two_sided(),
            n=n,
            p=p,
            cost=self._cost,
            workspace=self._workspace(n, p),
            covariance=stack.covariance if self._depends_on_covariance() else None,
            design=design,
            seed=seed,
            n_jobs=self.n_jobs,
            max_seconds=self.max_seconds,
        )
        law, publish = partial(self._limit_law, stack), partial(self._publish, n=n, p=p)
        return NullProblem(self.alpha, np.empty(0), sampler, law, publish)

    def _finding(self) -> str:
        """What was found, for the message on rejection."""
        return f"the statistic is {self.statistic_:.4g}"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@cache
def _added_parameters(cls: type[NormalityTest]) -> frozenset[str]:
    """The parameters that a subclass adds, which define its statistic."""
    declared = set(inspect.signature(cls).parameters)
    return frozenset(declared - {field.name for field in fields(NormalityTest)})
