"""A mixture of normal laws, whose labels are not known.

It is fitted by EM from several starts, and then a Gibbs sampler draws the labels.
Values have shape (p, n). ``kind`` is scikit-learn's ``covariance_type``, and ``scale``
has the columns' standard deviations in the table's units, which "spherical" needs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from .._checks import check_integer
from .._core.covariance import Covariance
from .._core.haar import orthonormalise
from .._core.search import hidden_directions
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.rows import Rows
from .._text import counted, listing
from .._warn import filters_held
from ..exceptions import UntestableError
from ._base import NullModel
from ._latent import CovarianceRoots, Span, draw_covariance
from ._null import Null, refuse_to_impute, seen_rows
from ._policy import Policy

# For speed, starts are compared on a subsample, which grows with the number of means.
_SEARCHED_ROWS = 1000
_ROWS_PER_PARAMETER = 10
_SHORT_RUN = 12  # the EM steps from every start
_LONG_RUN = 100  # the most further steps, from the best one
_TOLERANCE = 0.02  # EM stops once a step gains less log-likelihood


def _constrained(scatters: Array, sizes: Array, kind: str, scale: Array) -> Array:
    """Covariances of the given kind."""
    if kind == "tied":
        pooled = scatters.sum(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
        return np.broadcast_to(pooled, scatters.shape)
    covariances = scatters / sizes
    if kind == "full":
        return covariances
    variances, units = np.diagonal(covariances, 0, 2, 3), (scale / scale.max()) ** 2
    if kind == "spherical":
        variances = (variances @ units)[..., None] / len(units) / units
    return variances[..., None] * np.eye(len(scale))


def em_step(
    values: Array,
    responsibilities: Array,
    kind: str,
    scale: Array,
    onto: Array | None = None,
) -> tuple[Array, Array]:
    """One EM step from each start: its responsibilities, and its log-likelihood.

    Those have shape (starts, components, n). The result is for ``onto``, if given.
    """
    p, n = values.shape
    sizes = responsibilities.sum(axis=2)[..., None, None] + 1e-9
    centres = (responsibilities @ values.T)[..., None] / sizes
    deviations = values - centres
    scatters = (deviations * responsibilities[:, :, None]) @ deviations.swapaxes(2, 3)
    # Shrinkage toward the pooled covariance keeps a component from collapsing onto a
    # few rows, where the likelihood is unbounded.
    pooled = scatters.sum(axis=1, keepdims=True) / n + 1e-12 * np.eye(p)
    weight = np.minimum((p + 2) / sizes, 1) ** 2
    roots = np.linalg.cholesky(
        _constrained(scatters + weight * pooled, sizes + weight, kind, scale)
    )
    scores = np.linalg.inv(roots) @ (deviations if onto is None else onto - centres)
    logs = np.log(sizes[..., 0]) - np.einsum("skpn,skpn->skn", scores, scores) / 2
    logs -= np.log(np.diagonal(roots, 0, 2, 3)).sum(axis=2, keepdims=True)
    top = logs.max(axis=1, keepdims=True)
    densities = np.exp(logs - top)
    totals = densities.sum(axis=1, keepdims=True)
    return densities / totals, (top + np.log(totals)).sum(axis=(1, 2))


def _starts(rng: np.random.Generator, values: Array, k: int) -> Array:
    """Splits by length, along the least normal directions, and around random rows."""
    n = values.shape[1]
    whitened, root = orthonormalise((values - values.mean(axis=1, keepdims=True))[None])
    stack = SampleStack(whitened, Covariance(root, np.ones((1, len(values)))))
    hidden = hidden_directions(stack)
    directions = np.concatenate([hidden.light[0, :1], hidden.skewed[0, :1]])
    ranks = np.vstack([stack.radii(), directions @ whitened[0]]).argsort().argsort()
    labels = [*(ranks * k // n), ((ranks[0] / n) ** 3 * k).astype(int)]
    for view in (values, whitened[0]):
        seeds = view[:, rng.choice(n, k, replace=False)]
        labels.append((seeds.T @ view - (seeds**2).sum(axis=0)[:, None] / 2).argmax(0))
    return np.array(labels)[:, None] == np.arange(k)[:, None]


def _best_responsibilities(
    rng: np.random.Generator, values: Array, initial: Array, kind: str, scale: Array
) -> Array:
    """The likeliest responsibilities by EM, from the initial ones and other starts."""
    (p, n), k = values.shape, len(initial)
    max_rows = max(_SEARCHED_ROWS, _ROWS_PER_PARAMETER * k * p)
    searched_rows = np.sort(rng.permutation(n)[:max_rows])
    subsample = values[:, searched_rows]
    runs = np.concatenate([initial[None, :, searched_rows], _starts(rng, subsample, k)])
    for _ in range(_SHORT_RUN):
        runs, likelihoods = em_step(subsample, runs, kind, scale)
    best = runs[[likelihoods.argmax()]]
    if n > max_rows:  # the subsample may have missed a small component
        best = em_step(subsample, best, kind, scale, values)[0]
        runs = np.concatenate([best, initial[None]])
        runs, likelihoods = em_step(values, runs, kind, scale)
        best = runs[[likelihoods.argmax()]]
    previous = likelihoods.max()
    for _ in range(_LONG_RUN):
        best, (likelihood,) = em_step(values, best, kind, scale)
        if likelihood - previous < _TOLERANCE:
            break
        previous = likelihood
    return best[0]


# Sweeps of the Gibbs sampler. Few are needed, since it starts at the fitted mixture.
_BURN_IN = 6
_THINNING = 2
# The weight of the prior on each component's covariance and proportion, in rows.
_PRIOR_ROWS = 8
# A component with fewer expected rows is empty, and is dropped.
_LEAST_SIZE = 0.5


def _draw_labels(rng: np.random.Generator, responsibilities: Array) -> Array:
    totals = np.cumsum(responsibilities, axis=0)
    uniforms = rng.random(responsibilities.shape[1])
    return (totals[:-1] < uniforms * totals[-1]).sum(axis=0)


def _draw_covariances(
    rng: np.random.Generator, scatters: Array, dfs: Array, kind: str, scale: Array
) -> list[CovarianceRoots]:
    """A covariance of the given kind for each component."""
    p = len(scale)
    if kind == "tied":
        return [draw_covariance(rng, scatters.sum(axis=0), dfs.sum())] * len(dfs)
    if kind == "full":
        pairs = zip(scatters, np.maximum(dfs, p + 1), strict=True)
        return [draw_covariance(rng, *pair) for pair in pairs]
    squares = np.diagonal(scatters, axis1=1, axis2=2)
    if kind == "diag":
        variances = squares / rng.chisquare(dfs[:, None], squares.shape)
    else:
        units = (scale / scale.max()) ** 2
        variances = (squares @ units / rng.chisquare(p * dfs))[:, None] / units
    return [CovarianceRoots.of(np.diag(diagonal)) for diagonal in variances]


def standardised_draws(
    rng: np.random.Generator,
    values: Array,
    responsibilities: Array,
    kind: str,
    scale: Array,
) -> Iterator[Array]:
    """The (p, n) values, less a drawn component's mean and brought to one covariance.

    ``responsibilities``, of shape (components, n), starts the Gibbs sampler.
    """
    p, n = values.shape
    responsibilities = responsibilities[responsibilities.sum(axis=1) > _LEAST_SIZE]
    sizes = responsibilities.sum(axis=1)
    centres = responsibilities @ values.T / sizes[:, None]
    centred = (values - centre[:, None] for centre in centres)
    pairs = zip(centred, responsibilities, strict=True)
    fitted_scatters = np.array([x * weights @ x.T for x, weights in pairs])
    pooled = fitted_scatters.sum(axis=0) / n + 1e-12 * np.eye(p)
    # The prior's centre is the harmonic mean of a component's covariance and the pooled
    # one, which is at most twice the former. Without a prior, a component would
    # collapse onto any chance clump of rows, and hide it from the test.
    ridge = np.where(sizes < p + 2, 1, 1e-8)[:, None, None] * pooled
    fitted = fitted_scatters / sizes[:, None, None] + ridge
    priors = 2 * _PRIOR_ROWS * fitted @ np.linalg.solve(fitted + pooled, pooled[None])
    common, n_sweeps = CovarianceRoots.of(pooled), _BURN_IN
    while True:
        for _ in range(n_sweeps):
            labels = _draw_labels(rng, responsibilities)
            parts = [values.compress(labels == k, axis=1) for k in range(len(sizes))]
            counts = np.array([part.shape[1] for part in parts])
            means, scatters = centres.copy(), priors.copy()
            for k in np.flatnonzero(counts).tolist():
                means[k] = parts[k].mean(axis=1)
                deviations = parts[k] - means[k, :, None]
                scatters[k] += deviations @ deviations.T
            dfs = np.maximum(counts - 1, 0) + _PRIOR_ROWS
            covariances = _draw_covariances(rng, scatters, dfs, kind, scale)
            proportions = rng.gamma(counts + _PRIOR_ROWS)  # Dirichlet, unnormalised
            logs = np.log(proportions)[:, None] + np.zeros(n)
            for k, (root, inverse_root) in enumerate(covariances):
                means[k] += root @ rng.standard_normal(p) / math.sqrt(max(counts[k], 1))
                scores = inverse_root.T @ (values - means[k, :, None])
                logs[k] -= np.linalg.slogdet(root)[1]
                logs[k] -= np.einsum("ij,ij->j", scores, scores) / 2
            responsibilities = np.exp(logs - logs.max(axis=0))
        result = np.empty_like(values)
        for k, roots in enumerate(covariances):
            # Procrustes: of all maps to the common covariance, this one rotates least.
            left, _, right = np.linalg.svd(common.root.T @ roots.inverse_root)
            to_common = common.root @ left @ right @ roots.inverse_root.T
            result[:, labels == k] = to_common @ (parts[k] - means[k, :, None])
        yield result
        n_sweeps = _THINNING


@dataclass(repr=False, eq=False)
class MixtureOfGaussians(NullModel):
    r"""Independent rows from a mixture of normal laws, with unknown labels.

    .. math:: x \sim \sum_k w_k N(\mu_k, \Sigma_k)

    Predicted labels cut off each component's tails. So from the fitted mixture, the
    labels and the parameters are drawn in turn from their posterior. Each row is then
    standardised by its own component, which gives independent normal rows [1]_.

    Parameters
    ----------
    mixture : int or GaussianMixture, default=2
        The number of components, or a mixture, whose ``covariance_type`` then holds.
        It is cloned and fitted, unless it is in a ``FrozenEstimator``. Other starts
        are tried too, since a fit at a local maximum would be rejected.

    References
    ----------
    .. [1] Johnson (2007), Bayesian Anal. 2, 719-734.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> from mvntest.nulls import MixtureOfGaussians
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 2)) + 3 * rng.integers(2, size=(200, 1))
    >>> OmnibusTest().fit(X).reject_
    True
    >>> OmnibusTest(null_model=MixtureOfGaussians(2)).fit(X).reject_
    False
    """

    mixture: Any = 2

    _assumes_independence = _describes_itself = True

    def _n_components(self) -> int:
        if isinstance(self.mixture, Integral):
            check_integer("mixture", self.mixture, 1)
            return int(self.mixture)
        needed = ("predict_proba", "n_components", "covariance_type")
        if not all(hasattr(self.mixture, name) for name in needed):
            raise ValueError(
                "mixture must be a number of components or a GaussianMixture; got "
                f"{self.mixture!r}."
            )
        return self.mixture.n_components

    def _initial_responsibilities(self, span: Span, policy: Policy) -> Array:
        """The responsibilities from scikit-learn's fit."""
        values, seed = span.rows.values, policy.seed % 2**32
        if isinstance(self.mixture, Integral):
            mixture, values = GaussianMixture(self.mixture), span.values.T
        else:
            mixture = clone(self.mixture)
        if mixture is not self.mixture:  # it is not frozen
            if mixture.random_state is None:
                mixture.set_params(random_state=seed)
            with filters_held(mute=True):  # it need not converge, being only a start
                return mixture.fit(values).predict_proba(values)
        names = list(getattr(mixture, "feature_names_in_", span.rows.labels))
        if names != list(span.rows.labels):
            raise ValueError(
                f"The mixture was fitted to the columns {listing(names)}; got "
                f"{listing(span.rows.labels)}."
            )
        with filters_held(mute=True):  # it would miss the names that were just checked
            return mixture.predict_proba(values)

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        k, kind = self._n_components(), getattr(self.mixture, "covariance_type", "full")
        if k == 1:
            return Null.independent(rows, policy)
        refuse_to_impute("MixtureOfGaussians", rows, policy)
        used, row_positions = seen_rows(rows, policy)
        policy.admit_table(used)
        span = Span.of(used)
        p, n = span.values.shape
        if n < k * (p + 2):
            raise UntestableError(
                f"Too few rows: {k} components in {counted(p, 'column')} need at "
                f"least {k * (p + 2)} rows; got n_samples={n}."
            )
        policy.charge("Fitting a mixture", 1e-7 * k * n * p * (1 + p / 20))
        rng, scale = span.generator(policy), span.scale[span.free]
        initial = self._initial_responsibilities(span, policy).T
        best = _best_responsibilities(rng, span.values, initial, kind, scale)
        draws = standardised_draws(rng, span.values, best, kind, scale)
        tables = (replace(span.restore(values), design=None) for values in draws)
        sizes = listing(f"{size:,.0f}" for size in np.sort(best.sum(axis=1))[::-1])
        return Null.drawn(tables, policy).described(
            law=f"a mixture of {k} normal components, of about {sizes} rows",
            name="a mixture of normals",
            unit="component residual",
            row_positions=row_positions,
        )
