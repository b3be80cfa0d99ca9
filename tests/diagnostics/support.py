"""What the tests of check share."""

import numpy as np
import pandas as pd
from matplotlib.text import Text

import mvntest

from ..support import Z

FRAME = pd.DataFrame(Z, columns=list("abc"))
PENGUINS = pd.DataFrame(mvntest.datasets.load_penguins().data).iloc[:, :8]
LABELS = ["<script>x</script>", r"$\bad{$", "_a\x1b[31m\nb"]
ODD = pd.DataFrame(np.exp(Z), columns=LABELS, index=[f"<b>${i}^$" for i in range(200)])


def texts(figure):
    figure.canvas.draw()  # fails on a label that is read as mathematics
    return [text.get_text() for text in figure.findobj(Text)]


def one_factor(rng, n, p, rho):
    common, specific = rng.normal(size=(n, 1)), rng.normal(size=(n, p))
    return np.sqrt(rho) * common + np.sqrt(1 - rho) * specific


def steps(report):
    return [(r["action"], r["columns"]) for r in report.remedies if r["recommended"]]


def short(report):
    return " ".join(str(report).split())


def flat(report):
    return " ".join(report.details().split())


def findings(report):
    """All of a report but its code and its plots of columns, which go by labels."""

    def without_code(value):
        if isinstance(value, dict):
            gone = ("code", "positions", "pair", "pair_after")
            gone += ("columns",) * ("projection" in value)
            return {k: without_code(v) for k, v in value.items() if k not in gone}
        return list(map(without_code, value)) if isinstance(value, list) else value

    return without_code(report.to_dict())
