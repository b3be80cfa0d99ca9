"""The causes. Each is fitted and taken out, and what remains is tested.

To add one, write a ``Cause``. It gets a ``Remainder``, which is what earlier causes
leave: its ``cells`` are those of the table, of shape (p, n), and its ``scores`` are the
tested rows, standardised. It yields a ``Trial`` for each way to take it out. What the
user can do is an ``Action``: one class with its words, its line of code and its effect.
The fields of both become keys in ``report.causes`` and ``report.remedies``.

>>> import numpy as np
>>> from mvntest import check
>>> from mvntest.diagnostics._explain.actions import Action
>>> from mvntest.diagnostics._explain.trial import Cause, Trial
>>> class DropSigns(Action):
...     name, wording = "drop signs", "dropping the signs of {columns:columns}"
...
...     def code(self, script):
...         labels = script.labels(self.columns)
...         return script.on_table(f"X[{labels}] = abs(X[{labels}])")
...
...     def apply(self, remainder):
...         cells = remainder.cells.copy()
...         cells[self.column_positions] = abs(cells[self.column_positions])
...         return remainder.with_cells(cells)
>>> class StraySigns(Cause):
...     name, retested, model = "stray signs", "without them", "one for the sizes alone"
...
...     @classmethod
...     def remedies(cls, remainder):
...         cells = remainder.cells
...         is_split = (abs(cells) > 1).all(axis=1) & (cells < 0).any(axis=1)
...         split = np.flatnonzero(is_split)
...         if labels := remainder.ties.labels_at(split):
...             action = DropSigns(columns=labels, column_positions=split)
...             yield Trial(cls(columns=labels), action.apply(remainder), action)

The action goes in ``actions.py``, or beside its cause. The cause goes in this folder,
and in the list below. Here it is listed only for the example:

>>> from unittest.mock import patch
>>> import pandas as pd
>>> rng = np.random.default_rng(1)
>>> table = pd.DataFrame(rng.normal(9, 1, (200, 2)), columns=["dose", "weight"])
>>> table["dose"] *= rng.choice([-1, 1], 200)
>>> with patch.dict(CAUSES, {StraySigns.name: StraySigns}):
...     report = check(table)
>>> report.cause, report.remedies[0]["code"]
('stray signs', "X[['dose']] = abs(X[['dose']])")

The search for causes and the plan of steps share the trials from ``remedies``, and
compare them by the distance that they remove. A trial that no user could repeat comes
from ``fit`` instead, with ``remainder.with_scores`` and no action. A shape also gives
its trial a ``score``, its gain in log-likelihood less a penalty. ``Trial.rules_out``
lists the causes that would only find the same thing again. A trial that a user should
not be told to take has ``is_advised=False``. Before a named analysis, an action is
recommended only if its ``keeps_question`` says so.
"""

from collections.abc import Mapping
from typing import Any

from ..trial import Cause
from .clusters import Clusters
from .dependence import Heteroscedasticity, Nonlinearity
from .discrete import FewValues, PointMasses, Rounding, UnequalSteps
from .outliers import OutlyingRows
from .sampling import SerialDependence, VisitEffects
from .shape import HeavyTails, LightTails, Skewness

# Of two trials that do about as well, the earlier wins.
_IN_ORDER: tuple[type[Cause], ...] = (
    VisitEffects,
    SerialDependence,
    FewValues,
    PointMasses,
    Rounding,
    UnequalSteps,
    Clusters,
    Skewness,
    HeavyTails,
    LightTails,
    OutlyingRows,
    Nonlinearity,
    Heteroscedasticity,
)
CAUSES = {cause.name: cause for cause in _IN_ORDER}


def cause_of(entry: Mapping[str, Any]) -> Cause:
    """The cause in an entry of ``report.causes``."""
    return CAUSES[entry["cause"]].read(entry)
