"""The textbook procedures, written out for stacks of samples, with true hypotheses.

Each function takes a population ``X`` and its groups ``y``. It returns the population
moved so that the hypothesis holds, and a function that gives the statistic over its
critical value for samples of shape (samples, rows, columns).
"""

import numpy as np
from scipy import linalg, special, stats

from mvntest._impact.analyses.covariances import fit_factors, model_df


def scatter(rows):
    centred = rows - rows.mean(axis=-2, keepdims=True)
    return centred.swapaxes(-1, -2) @ centred


def parts(samples, y):
    return [samples[..., y == label, :] for label in np.unique(y)]


def mean(X, y, alpha):
    def ratios(samples, y):
        n, p = samples.shape[1:]
        gap = samples.mean(axis=1)
        inverse = np.linalg.pinv(scatter(samples) / (n - 1), hermitian=True)
        t2 = n * np.einsum("si,sij,sj->s", gap, inverse, gap)
        return t2 * (n - p) / (p * (n - 1)) / stats.f.isf(alpha, p, n - p)

    return X - X.mean(axis=0), ratios


def pillai(total, left, tested, df, alpha):
    p = total.shape[-1]
    trace = np.einsum("sij,sji->s", total - left, np.linalg.pinv(total, hermitian=True))
    s, m, n = min(p, tested), (abs(p - tested) - 1) / 2, (df - p - 1) / 2
    df1, df2 = s * (2 * m + s + 1), s * (2 * n + s + 1)
    return df2 / df1 * trace / (s - trace) / stats.f.isf(alpha, df1, df2)


def centred(X, y):
    means = np.array([group.mean(axis=0) for group in parts(X, y)])
    return X - means[y]


def manova(X, y, alpha):
    def ratios(samples, y):
        groups = parts(samples, y)
        left, k = sum(map(scatter, groups)), len(groups)
        return pillai(scatter(samples), left, k - 1, len(y) - k, alpha)

    return centred(X, y), ratios


def regression(X, y, alpha, width=1):
    """The last ``width`` columns are the predictors, and the very last is tested."""

    def ratios(samples, y):
        both = scatter(samples)
        for j in range(-width, 0):  # sweep each predictor out in turn
            total, cross = both[:, :-width, :-width], both[:, :, [j]]
            both = both - cross * cross.swapaxes(1, 2) / (cross[:, [j]] + 1e-12)
        return pillai(total, both[:, :-width, :-width], 1, len(y) - 1 - width, alpha)

    both, X = scatter(X), X.copy()
    slopes = np.linalg.solve(both[-width:, -width:], both[-width:, :-width])
    X[:, :-width] -= X[:, -width:] @ slopes
    return X, ratios


def box_m(X, y, alpha):
    def ratios(samples, y):
        p, df = samples.shape[2], np.bincount(y) - 1
        covariances = np.array(
            [scatter(g) / m for g, m in zip(parts(samples, y), df, strict=True)]
        )
        pooled = np.average(covariances, axis=0, weights=df)
        m = df @ (np.linalg.slogdet(pooled)[1] - np.linalg.slogdet(covariances)[1])
        factor = (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (len(df) - 1))
        m *= 1 - factor * ((1 / df).sum() - 1 / df.sum())
        return m / stats.chi2.isf(alpha, p * (p + 1) * (len(df) - 1) / 2)

    X = centred(X, y)
    X = X @ linalg.inv(linalg.sqrtm(scatter(X) / len(X)))
    for label, group in enumerate(parts(X, y)):
        X[y == label] = (
            group @ linalg.inv(linalg.sqrtm(scatter(group) / len(group))).real
        )
    return X, ratios


def fisher_z(samples):
    both, (i, j) = scatter(samples), np.triu_indices(samples.shape[-1], 1)
    r = both[..., i, j] / np.sqrt(both[..., i, i] * both[..., j, j] + 1e-300)
    return np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15))


def correlations(X, y, alpha):
    def ratios(samples, y):
        half = stats.norm.isf(alpha / 2) / np.sqrt(len(y) - 3)
        return abs(fisher_z(samples) - fisher_z(X)) / half

    return X, ratios


def sem(X, y, alpha):
    """The model is the exploratory one that fits the whole population."""
    p, correlation = X.shape[1], np.corrcoef(X.T)
    k = max(np.sum(np.linalg.eigvalsh(correlation) > 1), 1)
    k = max(j for j in range(1, k + 1) if model_df(p, j) > 0)
    unique, spectrum, axes = fit_factors(correlation, k, np.full(p, 0.5), 500)
    loadings = np.sqrt(unique)[:, None] * axes[:, -k:] * np.sqrt(abs(spectrum[-k:] - 1))
    model = linalg.sqrtm(loadings @ loadings.T + np.diag(unique))

    def ratios(samples, y):
        covariances = scatter(samples) / len(y) + 1e-10 * np.eye(p)
        left = fit_factors(covariances, k, unique, 20).spectrum[:, :-k]
        chi_square = len(y) * (left - np.log(left) - 1).sum(axis=1)
        return chi_square / stats.chi2.isf(alpha, model_df(p, k))

    return stats.zscore(X) @ linalg.inv(linalg.sqrtm(correlation)) @ model, ratios


def new_rows(X, count):
    """The positions of a hundred rows of the population for each sample."""
    return np.random.default_rng(1).integers(len(X), size=(count, 100))


def distances(rows, centre, covariance):
    gaps = rows - centre
    return (gaps @ np.linalg.pinv(covariance, hermitian=True) * gaps).sum(axis=-1)


def mahalanobis(X, y, alpha):
    def ratios(samples, y):
        (count, n, p), centre = samples.shape, samples.mean(axis=1, keepdims=True)
        squares = distances(X[new_rows(X, count)], centre, scatter(samples) / (n - 1))
        limit = p * (n - 1) * (n + 1) / (n * (n - p)) * stats.f.isf(alpha, p, n - p)
        return squares / limit

    return X, ratios


def variance_interval(rows, alpha=0.05):
    """Of the first column: a function such as a user would pass."""
    x = np.asarray(rows)[..., 0]
    df, variance = x.shape[-1] - 1, x.var(axis=-1, ddof=1)
    low, high = df / special.chdtri(df, [alpha / 2, 1 - alpha / 2])
    return variance, variance * low, variance * high


def variance(X, y, alpha):
    def ratios(samples, y):
        estimate, low, high = variance_interval(samples, alpha)
        gap = X[:, 0].var() - estimate
        return gap / (np.where(gap > 0, high, low) - estimate + 1e-300)

    return X, ratios


def class_chances(samples, y, rows, is_linear):
    """The probabilities that LDA or QDA gives to ``rows``: (classes, samples, rows)."""
    groups, scores = parts(samples, y), []
    pooled = sum(map(scatter, groups)) / (len(y) - len(groups))
    for group in groups:
        covariance = pooled if is_linear else scatter(group) / (group.shape[1] - 1)
        covariance = covariance + 1e-10 * np.eye(rows.shape[-1])
        squares = distances(rows, group.mean(axis=1, keepdims=True), covariance)
        log_det = np.linalg.slogdet(covariance)[1][:, None]
        scores.append(np.log(group.shape[1]) - (squares + log_det) / 2)
    return special.softmax(scores, axis=0)
