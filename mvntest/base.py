"""What every test is: its parameters, its hooks, and fit, score and transform."""

import inspect
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._core.stack import SampleStack
from ._core.types import Array, RandomStateLike
from ._engine import driver
from ._input.columns import scan_columns
from ._input.containers import as_table
from ._input.pipeline import PassThroughMixin, announce, match_columns
from ._input.rows import Rows
from ._input.table import Predictors, checked_table, read_table
from ._input.whitening import Whitening
from ._limits import Budget, TooCostlyError
from ._version import PICKLE_FORMAT
from .calibration import LimitLaw, NullCalibrator
from .calibration._auto import RELEASE_0_3, AutoCalibrator, resolve_calibrator
from .calibration._problem import Options
from .calibration._statistic import Statistic, parameter_names
from .exceptions import UntestableError
from .nulls import NullModel
from .nulls._base import resolve_null_model
from .nulls._policy import Shape

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ORDER = ("Parameters", "Attributes", "Notes", "References", "Examples")


def _sections(doc: str) -> dict[str, str]:
    """The body under each heading. The opening text has an empty heading."""
    pieces = ["", *_HEADING.split(inspect.cleandoc(doc))]
    pairs = zip(pieces[::2], pieces[1::2], strict=True)
    return {heading: body.strip("\n") for heading, body in pairs}


def add_common_docs(cls: type, base: type) -> None:
    """Add the parameters, attributes and terms of ``base`` to a class of ours."""
    if not (cls.__module__.startswith("mvntest.") and base.__doc__ and cls.__doc__):
        return
    sections, common = _sections(cls.__doc__), _sections(base.__doc__)
    for heading in ("Parameters", "Attributes", "Notes"):
        body = f"{sections.get(heading, '')}\n{common[heading]}"
        sections[heading] = body.lstrip("\n")
    parts = [sections.pop("")]
    if re.search(r"\by(_|\b)", parts[0]) and ".. math::" in parts[0]:
        parts.append("The y are the scaled residuals of the rows: see the notes.")
    for heading in sorted(sections, key=_ORDER.index):
        parts.append(f"{heading}\n{'-' * len(heading)}\n{sections[heading]}")
    cls.__doc__ = "\n\n".join(parts) + "\n"


__all__ = ["NormalityTest", "SampleStack"]

Self = TypeVar("Self", bound="NormalityTest")


@dataclass(kw_only=True, repr=False, eq=False)
class NormalityTest(PassThroughMixin, BaseEstimator, ABC):
    r"""Base class of all tests of multivariate normality.

    Parameters
    ----------
    calibrator : {"auto", "monte_carlo", "asymptotic"} or NullCalibrator, default="auto"
        How the p-value is found.
    null_model : str or NullModel, default=None
        The hypothesis: ``"series"``, ``"repeated"``, ``"rounded"``, ``"ordinal"``,
        ``"standard"`` or a model from :mod:`mvntest.nulls`. By default the rows are
        independent and normal, with any mean and covariance.
    alpha : float, default=0.05
        The test rejects when ``pvalue_ <= alpha``.
    on_reject : {"ignore", "warn", "raise"}, default="ignore"
        Whether ``fit`` gives a :class:`NonNormalityWarning` or raises a
        :class:`NonNormalityError` on rejection.
    nan_policy : {"raise", "omit", "impute"}, default="raise"
        Whether incomplete rows are an error, are left out, or have their missing
        cells drawn from the fitted normal law. The last holds its level if cells are
        missing at random: for reasons that the observed ones show.
    on_singular : {"raise", "reduce"}, default="raise"
        Whether constant columns, and columns that depend linearly on earlier ones,
        are an error or are left out, which tests the data in their span. One that
        depends on others only up to rounding gives a warning, or is left out.
    max_seconds : float or None, default=3600
        Refuse a call that is estimated to take longer on one core.
    n_jobs : int, default=None
        The number of joblib workers for simulation, and of threads for a sum over
        all pairs of rows. It never changes a result.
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
    exact_ : bool
        Whether the null model is exact, so that simulating it is too.
    hypothesis_ : str
        The hypothesis in words, with what the null model chose from the data.
    part_pvalues_ : dict
        If the hypothesis has several parts, such as a known mean, each one's own
        p-value. With k of them ``pvalue_`` is 1 - (1 - min p)^k.
    n_samples_, n_omitted_ : int
        The number of rows tested, and of incomplete rows left out.
    rank_ : int
        The number of dimensions tested.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, for data frames whose names are all strings.

    Notes
    -----
    Formulas use the *scaled residuals* :math:`y_j = S^{-1/2} (x_j - \bar x)` of n rows
    and p columns: the rows, centred and made uncorrelated with unit variance. The
    covariance S has divisor n. A test is *affine invariant* if no invertible linear map
    of the columns changes it. DX is a test of one column's skewness and tails.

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
    null_model: str | NullModel | None = None
    alpha: float = 0.05
    on_reject: str = "ignore"
    nan_policy: str = "raise"
    on_singular: str = "raise"
    max_seconds: float | None = 3600
    n_jobs: int | None = None
    random_state: RandomStateLike = 0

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

    def _two_sided(self) -> bool:
        return False

    def _bases(self) -> frozenset[str]:
        """The sets of axes on which the statistic depends; none if affine invariant."""
        return frozenset()

    def _same_law(self) -> dict[str, Any]:
        """Other defining parameters with the same null law, whose table then serves."""
        return {}

    def _min_features(self) -> int:
        return 1

    def _min_samples(self, p: int) -> int:
        return max(p + 2, 4)

    def _check_shape(self, n: int, p: int) -> None:
        """Raise an ``UntestableError`` for any other shape that does not suit."""

    def _cost(self, n: int, p: int) -> float:
        """Rough nanoseconds for one sample. It sets how many are simulated."""
        return 4.0 * n * p

    def _setup_cost(self, n: int, p: int) -> float:
        """Rough nanoseconds that are spent once for a shape."""
        return 0

    def _workspace(self, n: int, p: int) -> float:
        """Floats that one sample needs. It sets how many are drawn together."""
        return 0

    def _footprint(self, n: int, p: int) -> float:
        """As ``_workspace``, but it only limits memory, and so changes no p-value."""
        return 0

    def _check_defining_parameters(self) -> None:
        """Validate the subclass's parameters."""

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        """Set the subclass's fitted attributes."""

    def _finding(self) -> str:
        """What was found, for the message on rejection."""
        return f"the statistic is {self.statistic_:.4g}"

    # What a test made of other tests overrides.

    _takes_any_shape: ClassVar[bool] = False

    def _setting(self, name: str) -> Any:
        """The value in force of a common parameter."""
        return getattr(self, name)

    def _expand(self, name: str, value: Any) -> Any:
        """The estimator that a parameter's shorthand stands for."""
        resolve = {"calibrator": resolve_calibrator, "null_model": resolve_null_model}
        return resolve[name](value) if name in resolve else value

    def _defining_parameters(self) -> dict[str, Any]:
        """The parameters that define the statistic."""
        names = parameter_names(self) - COMMON.keys()
        return {name: getattr(self, name) for name in names}

    def _read(self, X: Any, reset: bool) -> Any:
        X = checked_table(X)
        model = resolve_null_model(self._setting("null_model"))
        table = read_table(X, as_ranks=model.takes_categories)
        match_columns(self, X, reset)
        return table.numeric_rows()

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        """The test's statistic, with its costs and limit law, for data of one shape."""
        return driver.from_hooks(self, shape)

    def _evaluate(self, data: Any, y: Any, options: Options) -> Any:
        """An outcome with ``evidence``, for ``_store``. It leaves ``self`` alone."""
        return driver.evaluate(self, driver.screened(self, data), y, options)

    def _store(self, outcome: Any) -> None:
        null, self.calibrator_ = outcome.null, outcome.calibrator
        whole = outcome.whole
        self.n_samples_, self.rank_ = whole.n_samples, null.shape.p
        self.n_omitted_, self.exact_ = whole.n_omitted, whole.exact
        self.hypothesis_ = whole.description.hypothesis
        self._law = whole.description.law
        self.part_pvalues_ = outcome.part_pvalues
        self.statistic_ = outcome.value
        self.critical_value_ = getattr(self.calibrator_, "critical_value_", None)
        self._record(null.observed, null.whitening)
        self.pvalue_, self.reject_ = outcome.pvalue, outcome.reject

    def _unseen(self) -> str:
        """What could not be tested, for the warning under ``on_reject``."""
        return ""

    # What users call.

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Test ``X`` for multivariate normality.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            An array, memory map, Dask array, list of rows or data frame.
        y : array-like, default=None
            For :class:`GroupwiseTest`, :class:`ResidualTest` and the null model.

        Returns
        -------
        self : object
            The fitted test.
        """
        driver.forget_results(self)
        driver.check_parameters(self)
        data = self._read(X, reset=True)
        options = driver.begin_call(self)
        self._seed = options.seed
        self._store(self._evaluate(data, y, options))
        driver.react(self)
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
        table = as_table(X, allow_sparse=True)
        data = self._read(table, reset=False)
        rows = data.rows if isinstance(data, Predictors) else data
        if isinstance(rows, Rows) and self._setting("nan_policy") == "raise":
            scan_columns(rows, omit_missing=False)
        announce(self, X)
        return self._passed_on(X, table)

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
        options = driver.begin_call(self, self._seed)
        table = checked_table(X, allow_sparse=True)
        data = self._read(table, reset=False)
        try:
            return self._evaluate(data, y, options).evidence
        except TooCostlyError:
            raise
        except UntestableError as error:
            n = table.shape[0]
            raise UntestableError(
                f"Cannot score a fold of {n} rows. {error} In cross-validation, "
                "fewer splits give larger folds."
            ) from None

    def set_params(self: Self, **params: Any) -> Self:
        """Set parameters, including those nested in one that was given by name."""
        for name in {key.partition("__")[0] for key in params if "__" in key}:
            value = params.get(name, getattr(self, name, None))
            if not isinstance(value, BaseEstimator) and hasattr(self, name):
                params[name] = self._expand(name, value)
        return super().set_params(**params)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        add_common_docs(cls, NormalityTest)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: state[key] for key in state if key != "_format"})
        if (pickle_format := state.get("_format", 1)) < PICKLE_FORMAT:
            self._is_old_pickle = True  # no parameter names its way to pool draws
            self._keep_release(pickle_format)

    def _keep_release(self, pickle_format: int) -> None:
        """Name, in the parameters, the defaults that were in force for an old pickle.

        Single tests had no mark of their format, and no tables, before format 4.
        """
        if self.calibrator == "auto":
            tables = pickle_format == 3 and RELEASE_0_3
            self.calibrator = AutoCalibrator(tables=tables)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._setting("nan_policy") != "raise"
        return tags


# The parameters that all tests have, with their defaults.
COMMON = {field.name: field.default for field in fields(NormalityTest)}
