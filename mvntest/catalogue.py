"""Every test by name."""

import csv
from importlib.resources import files
from typing import Any

from .base import NormalityTest
from .compose._choice import CATALOGUE
from .methods._names import build_test

__all__ = ["list_tests", "make_test"]


def _traits() -> list[dict[str, str]]:
    """What the registry declares of each family of names. The tests hold it to that."""
    text = files("mvntest").joinpath("catalogue.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def list_tests() -> list[str]:
    """Return the names that :func:`make_test` takes.

    Returns
    -------
    names : list of str
        In alphabetical order. ``help(make_test(name))`` describes each.

    Examples
    --------
    >>> from mvntest import list_tests
    >>> "henze_zirkler" in list_tests()
    True
    """
    return sorted(CATALOGUE)


def make_test(name: str, **params: Any) -> NormalityTest:
    """Build a test from its name.

    Parameters
    ----------
    name : str
        One of :func:`list_tests`.
    **params
        Parameters to set, as in ``set_params``.

    Returns
    -------
    test : NormalityTest
        A new, unfitted test.

    Examples
    --------
    >>> from mvntest import make_test
    >>> make_test("dx_m", alpha=0.01)
    ProjectionTest(aggregate='sum', alpha=0.01, directions='principal')
    """
    return build_test(name, CATALOGUE).set_params(**params)
