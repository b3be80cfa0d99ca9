"""Null hypotheses: what is tested, and how samples like it are drawn."""

from .._input.rows import Rows
from ._base import NullModel
from ._gaussian import Gaussian
from ._null import Null, Policy

__all__ = ["Gaussian", "Null", "NullModel", "Policy", "Rows"]
