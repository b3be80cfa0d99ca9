"""Slow, direct formulas for the statistics that have no outside value."""

import math
from itertools import combinations, product

import numpy as np
from scipy import linalg, optimize, special, stats


def scaled_residuals(X, ddof=0):
    covariance = np.atleast_2d(np.cov(X, rowvar=False, ddof=ddof))
    return (X - X.mean(axis=0)) @ linalg.inv(linalg.sqrtm(covariance).real)


def components(X):
    return scaled_residuals(X) @ np.linalg.eigh(np.cov(X, rowvar=False))[1]


def mardia(X, ddof=0):
    y = scaled_residuals(X, ddof)
    gram = y @ y.T
    return (gram**3).mean(), (np.diag(gram) ** 2).mean(), (gram**4).mean()


def mardia_kent(X):
    (n, p), (b1, b2, koziol) = X.shape, mardia(X)
    return n * b1 / 6 + n / 24 * (koziol - 6 * b2 + 3 * p * (p + 2))


def bhep(X, beta):
    (n, p), y, b = X.shape, scaled_residuals(X), beta**2
    distances = ((y[:, None] - y) ** 2).sum(axis=2)
    singles = np.exp(-b * (y**2).sum(axis=1) / (2 * (1 + b))).sum()
    return (
        np.exp(-b * distances / 2).sum() / n
        - 2 * (1 + b) ** (-p / 2) * singles
        + n * (1 + 2 * b) ** (-p / 2)
    )


def energy(X):
    (n, p), y = X.shape, scaled_residuals(X, ddof=1)
    c = math.gamma((p + 1) / 2) / math.gamma(p / 2)
    to_normal = math.sqrt(2) * c * special.hyp1f1(-0.5, p / 2, -(y**2).sum(axis=1) / 2)
    between = np.linalg.norm(y[:, None] - y, axis=2)
    return 2 * to_normal.sum() - 2 * n * c - between.sum() / n


def bera_john(X, ddof):
    n, y = len(X), scaled_residuals(X, ddof)
    c1 = n * ((y**3).mean(axis=0) ** 2).sum() / 6
    marginal = n * (((y**4).mean(axis=0) - 3) ** 2).sum() / 24
    cross = sum(
        n * ((a**2 * b**2).mean() - 1) ** 2 / 4 for a, b in combinations(y.T, 2)
    )
    c3 = c1 + marginal
    return {"c1": c1, "c2": marginal + cross, "c3": c3, "c4": c3 + cross}


def small(X):
    correlation = np.corrcoef(X, rowvar=False)
    v1, v2 = stats.skewtest(X).statistic, stats.kurtosistest(X).statistic
    q1, q2 = (
        v1 @ linalg.solve(correlation**3, v1),
        v2 @ linalg.solve(correlation**4, v2),
    )
    return {"q1": q1, "q2": q2, "q": q1 + q2}


def srivastava(X):
    (n, p), z = X.shape, components(X)
    return {
        "skewness": n * p * (stats.skew(z) ** 2).mean() / 6,
        "kurtosis": math.sqrt(n * p / 24) * stats.kurtosis(z).mean(),
    }


def srivastava_hui(X):
    return -2 * sum(math.log(stats.shapiro(z).pvalue) for z in components(X).T)


def zhou_shao(X):
    y = scaled_residuals(X)
    along_rows = sorted(stats.shapiro(y @ row).statistic for row in y)
    along_axes = [stats.shapiro(column).statistic for column in y.T]
    return 1 - (np.mean(along_rows[: X.shape[1]]) + np.mean(along_axes)) / 2


def mardia_foster(X):
    (n, p), (b1, b2, _) = X.shape, mardia(X)
    f, m1, g = p * (p + 1) * (p + 2) / 6, n * b1 / 6, p * (p + 2)
    shape = optimize.brentq(
        lambda s: stats.lognorm.stats(s, moments="s") - (8 / f) ** 0.5, 0.01, 2
    )
    scale = math.sqrt(2 * f) / stats.lognorm.std(shape)
    fitted = stats.lognorm(shape, f - scale * stats.lognorm.mean(shape), scale)
    u2 = (b2 - g * (n - 1) / (n + 1)) / math.sqrt(8 * g / n)
    d = n * g / (2 * (p + 8) ** 2)
    f1 = 6 + 4 * (d + math.sqrt(d + d**2))
    ratio = (1 - 2 / f1) / (1 + u2 * math.sqrt(2 / (f1 - 4)))
    s = {
        "l1": stats.norm.isf(fitted.sf(m1)),
        "u1": (m1 - f) / math.sqrt(2 * f),
        "w1": ((m1 / f) ** (1 / 3) - 1 + 2 / (9 * f)) / math.sqrt(2 / (9 * f)),
        "u2": u2,
        "w2": 3 * math.sqrt(f1 / 2) * (1 - 2 / (9 * f1) - ratio ** (1 / 3)),
    }
    root = (math.sqrt(m1) - stats.chi.mean(f)) / stats.chi.std(f)

    def form(first, second, correlation):
        matrix = [[1, correlation], [correlation, 1]]
        return [first, second] @ linalg.solve(matrix, [first, second])

    printed = 12 * p * (8 * p**2 - 13 * p + 23) / n**2
    printed /= math.sqrt(72 * f / n**2 * 8 * g / n)
    derived = 24 * p * (p + 2) ** 2 / n**2 / math.sqrt(72 * f / n**2 * 8 * g / n)
    derived /= math.sqrt(1 + derived**2)
    return s | {
        "sl": s["l1"] ** 2 + u2**2,
        "sn": s["u1"] ** 2 + u2**2,
        "sw": s["w1"] ** 2 + s["w2"] ** 2,
        "cn": form(s["u1"], u2, printed),
        "cw": form(s["w1"], s["w2"], derived),
        "cr": form(root, u2, derived),
    }


def characteristic_gap(y, frequencies):
    normal = np.exp(-(frequencies**2).sum(axis=-1) / 2)
    return abs(np.exp(1j * frequencies @ y.T).mean(axis=-1) - normal)


def henze_jimenez_gamero_meintanis(X, a):
    n, y = len(X), scaled_residuals(X)

    def h(u, v):
        return math.exp((u @ u - v @ v) / (4 * a)) * math.cos(u @ v / (2 * a))

    quadruples = sum(
        h(i + j, k - m) + h(i + j, k + m) for i, j, k, m in product(y, repeat=4)
    )
    return quadruples / (2 * n**3) - 2 / n * sum(h(u, v) for u in y for v in y) + n


def sphere_objectives(y, u):
    """Malkovich and Afifi's two measures and Cox and Small's, along each row of u."""
    t = u @ y.T
    m3, m4, h = (t**3).mean(axis=1), (t**4).mean(axis=1), t**2 @ y / len(y)
    return {
        "malkovich_afifi_skewness": m3**2,
        "malkovich_afifi_kurtosis": (m4 - 3) ** 2,
        "cox_small": ((h**2).sum(axis=1) - m3**2) / (m4 - 1 - m3**2),
    }
