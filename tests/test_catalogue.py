"""The names of the tests."""

import pytest

import mvntest

from .support import DECLARED

NAMES = mvntest.list_tests()


def test_every_name_has_its_traits():
    assert sorted(DECLARED) == NAMES


def test_unknown_names_get_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'henze_zirkler'"):
        mvntest.make_test("henze-zirkler")
