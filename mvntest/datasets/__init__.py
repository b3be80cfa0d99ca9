"""Small real data sets."""

from importlib.resources import files

import numpy as np
from sklearn.utils import Bunch

__all__ = ["load_cork"]


def load_cork(*, contrasts: bool = False) -> Bunch:
    """Load the weights of cork borings from four sides of 28 trees [1]_.

    Parameters
    ----------
    contrasts : bool, default=False
        Return Rao's contrasts N - E - W + S, S - W and N - S instead.

    Returns
    -------
    cork : sklearn.utils.Bunch
        With ``data``, of shape (28, 4) or (28, 3), and ``feature_names``.

    References
    ----------
    .. [1] Rao (1948), Biometrika 35, 58-79.

    Examples
    --------
    >>> from mvntest.datasets import load_cork
    >>> load_cork().feature_names
    ['N', 'E', 'S', 'W']
    """
    header, *lines = (
        files(__name__).joinpath("cork.csv").read_text("utf-8").splitlines()
    )
    data = np.loadtxt(lines, delimiter=",")
    if not contrasts:
        return Bunch(data=data, feature_names=header.split(","))
    weights = np.array([[1, -1, 1, -1], [0, 0, 1, -1], [1, 0, -1, 0]])
    return Bunch(data=data @ weights.T, feature_names=["N_E_W_S", "S_W", "N_S"])
