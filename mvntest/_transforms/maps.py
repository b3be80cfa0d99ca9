"""The named maps of one column. Each takes the whole line onto itself, in order."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._core.scaling import LARGEST_FLOAT, scaled_to_one
from .._core.types import Array


class Curve(NamedTuple):
    """An increasing function of u, with shape parameters a and b."""

    formula: str
    forward: Callable[..., Array]
    log_slope: Callable[..., Array]
    inverse: Callable[..., Array]


def _log_cosh(s: Array) -> Array:
    return np.logaddexp(s, -s) - np.log(2)


CURVES = {
    "none": Curve("{u}", lambda u, a, b: u, lambda u, a, b: 0 * u, lambda y, a, b: y),
    "log": Curve(
        "log({u})",
        lambda u, a, b: np.log(u),
        lambda u, a, b: -np.log(u),
        lambda y, a, b: np.exp(y),
    ),
    "sqrt": Curve(
        "sqrt({u})",
        lambda u, a, b: np.sqrt(u),
        lambda u, a, b: -np.log(u) / 2 - np.log(2),
        lambda y, a, b: y * y,
    ),
    "asinh": Curve(
        "asinh({u})",
        lambda u, a, b: np.arcsinh(u),
        lambda u, a, b: -np.log(np.hypot(1, u)),
        lambda y, a, b: np.sinh(y),
    ),
    "logit": Curve(
        "logit({u})",
        lambda u, a, b: np.log(u / (1 - u)),
        lambda u, a, b: -np.log(u * (1 - u)),
        lambda y, a, b: special.expit(y),
    ),
    # The Box-Cox transform with power a.
    "power": Curve(
        "boxcox({u}, {a:.4g})",
        lambda u, a, b: np.expm1(a * np.log(u)) / a,
        lambda u, a, b: (a - 1) * np.log(u),
        lambda y, a, b: np.exp(np.log1p(a * y) / a),
    ),
    # Jones and Pewsey (2009): a sets the tails and b the skewness.
    "sinh-arcsinh": Curve(
        "sinh({a:.4g} * asinh({u}) + {b:.4g})",
        lambda u, a, b: np.sinh(a * np.arcsinh(u) + b),
        lambda u, a, b: _log_cosh(a * np.arcsinh(u) + b) + np.log(a / np.hypot(1, u)),
        lambda y, a, b: np.sinh((np.arcsinh(y) - b) / a),
    ),
}


def _finite(values: Array) -> Array:
    return np.clip(values, -LARGEST_FLOAT, LARGEST_FLOAT)


def _polyline(x: Array, xs: Sequence[float], ys: Sequence[float]) -> Array:
    """Straight lines between knots, and slope 1 beyond them."""
    return np.interp(x, xs, ys) + (x - np.clip(x, xs[0], xs[-1]))


class ColumnMap(NamedTuple):
    """A curve of u = (x - origin) / scale, mirrored if the scale is negative.

    Outside ``low`` and ``high``, where the curve would end, level off or overflow, the
    map leaves along its tangent and bends like asinh over a distance ``bend``, so that
    a steep end does not throw new values far out. If it has ``slopes``, it goes on in
    straight lines instead. A linear spline may come after it.
    """

    curve: str = "none"
    origin: Any = 0.0  # these four are arrays while many maps are compared at once
    scale: Any = 1.0
    a: Any = 0.0
    b: Any = 0.0
    low: float = -LARGEST_FLOAT
    high: float = LARGEST_FLOAT
    bend: float = 1.0
    knots: Sequence[Sequence[float]] = ()  # their positions, and their values
    slopes: Sequence[float] = ()  # below ``low``, and above ``high``

    @property
    def name(self) -> str:
        return "spline" if self.knots else self.curve

    @property
    def formula(self) -> str:
        """The map of x within the fitted range, to a few digits."""
        # An origin far from zero needs more digits, to show how near the values are.
        nearest = min(abs(self.low - self.origin), abs(self.high - self.origin))
        ratio = abs(self.origin) / min(nearest or np.inf, abs(self.scale))
        origin = f"{self.origin:.{4 + int(np.log10(min(max(ratio, 1), 1e13)))}g}"
        u = f"{origin} - x" if self.scale < 0 else f"x - {origin}".removesuffix(" - 0")
        if abs(self.scale) != 1:
            u = f"{f'({u})' if self.origin else u} / {abs(self.scale):.4g}"
        text = CURVES[self.curve].formula.format(u=u, a=self.a, b=self.b)
        sign = "-" if self.scale < 0 else ""
        text = sign + text.replace("- -", "+ ").replace("+ -", "- ")
        return f"spline({text})" if self.knots else text

    def _u(self, x: Array) -> Array:
        # Halves keep the difference of two huge values finite.
        return _finite((x / 2 - self.origin / 2) / self.scale * 2)

    def on_curve(self, x: Any) -> Array:
        """The curve alone, for values between ``low`` and ``high``."""
        curve = CURVES[self.curve].forward(self._u(x), self.a, self.b)
        return np.sign(self.scale) * curve

    def _log_slope(self, x: Array) -> Array:
        by_u = CURVES[self.curve].log_slope(self._u(x), self.a, self.b)
        return by_u - np.log(abs(self.scale))

    def _along_tangent(self, x: Array, inside: Array) -> Array:
        """How far the tangent at the nearer end has risen, in units of ``bend``."""
        root = np.exp(self._log_slope(inside) / 2)  # the slope itself could overflow
        return _finite((x / 2 - inside / 2) * root * root / self.bend * 2)

    def _extended(self, x: Array) -> Array:
        inside = np.clip(x, self.low, self.high)
        y, beyond = self.on_curve(inside), (x < inside) | (x > inside)
        if self.slopes:
            slopes = np.where(x < inside, *self.slopes)
            return _finite(y + (x / 2 - inside / 2) * slopes * 2)
        if beyond.any():
            rise = self._along_tangent(x[beyond], inside[beyond])
            y[beyond] += self.bend * np.arcsinh(rise)
        return y

    @np.errstate(over="ignore", invalid="ignore")  # old NumPy warns of a NaN
    def __call__(self, x: Array) -> Array:
        """Map a flat array. NaN stays NaN."""
        y = x if self.curve == "none" else self._extended(x)
        return _finite(_polyline(y, *self.knots)) if self.knots else y

    @np.errstate(over="ignore")
    def log_slope(self, x: Array) -> Array:
        """The logarithm of the derivative."""
        inside = np.clip(x, self.low, self.high)
        rise = self._along_tangent(x, inside)
        logs = self._log_slope(inside) - np.log(np.hypot(1, rise))
        if self.slopes:
            logs = np.select([x < inside, x > inside], np.log(self.slopes), logs)
        if not self.knots:
            return logs
        xs, ys = self.knots
        slopes = np.pad(np.log(np.diff(ys)) - np.log(np.diff(xs)), 1)
        return logs + slopes[np.searchsorted(xs, self._replace(knots=())(x))]

    @np.errstate(over="ignore", divide="ignore")  # rounding can put y on an asymptote
    def inverse(self, y: Array) -> Array:
        y = _polyline(y, *self.knots[::-1]) if self.knots else y
        if self.curve == "none":
            return y
        ends = np.array([self.low, self.high])
        inside = np.clip(y, *self.on_curve(ends))
        u = CURVES[self.curve].inverse(np.sign(self.scale) * inside, self.a, self.b)
        x = np.clip(2 * (self.origin / 2 + self.scale / 2 * u), *ends)
        if self.slopes:
            return _finite(x + (y - inside) / np.where(y < inside, *self.slopes))
        beyond = np.flatnonzero(abs(y - inside) > 0)
        rise = self.bend * np.sinh((y[beyond] - inside[beyond]) / self.bend)
        x[beyond] += _finite(rise) * _finite(np.exp(-self._log_slope(x[beyond])))
        return _finite(x)


def straightened(g: ColumnMap, x: Array, keeps_tangents: bool = False) -> ColumnMap:
    """The map, continued in straight lines beyond the range of the values x.

    Their slope is sd(g(x)) / sd(x), so that a value lies as many standard deviations
    beyond that range as it did before; or with ``keeps_tangents``, at least as many.
    """
    if g.curve == "none":
        return g
    g = g._replace(low=max(g.low, float(x.min())), high=min(g.high, float(x.max())))
    x = x.clip(g.low, g.high)
    before, after = (abs(v).max() * scaled_to_one(v).std() for v in (x, g.on_curve(x)))
    slopes = np.full(2, after / before)
    if keeps_tangents:
        tangents = g._replace(knots=()).log_slope(np.array([g.low, g.high]))
        slopes = np.maximum(slopes, np.exp(tangents))
    return g._replace(slopes=tuple(slopes.tolist()))


def mapped(maps: Sequence[ColumnMap], values: Array) -> Array:
    """Values of shape (p, n), with each column x under its map g."""
    return np.array([g(x) for g, x in zip(maps, values, strict=True)])


def unmapped(maps: Sequence[ColumnMap], values: Array) -> Array:
    """The values of shape (p, n) that `mapped` would take to these."""
    return np.array([g.inverse(y) for g, y in zip(maps, values, strict=True)])
