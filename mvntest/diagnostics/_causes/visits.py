"""Repeated measures whose visits or conditions have means of their own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._input.labels import native_label
from ..._notes import Note
from ..._text import name_columns
from .._describe import Findings
from .base import Cause, Facts, Trial
from .remainder import Remainder


def _labels(findings: Findings) -> list[object]:
    visits = findings.data.visits
    return [] if visits is None else list(map(native_label, visits.rows.labels))


class VisitEffects(Cause):
    name, competes = "visit effects", False
    retested = "with those means fitted"
    model = "one with a mean for each visit or condition: pass its column as given="

    def applies(self, findings: Findings) -> bool:
        return findings.data.visits is not None

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """The residuals from the visits' means, if the rejection was mostly theirs."""
        data, labels = rest.findings.data, _labels(rest.findings)
        # A visit that is a number may have been tested as a measurement.
        own = np.flatnonzero([label not in labels for label in rest.names()])
        changed = replace(data, given=data.visits).narrow(rest.positions[own])
        if own.size and (outcome := rest.retest(changed)):
            trial = Trial.of(outcome, {"columns": labels})
            if not outcome.reject or rest.is_mostly_gone_in(trial.values):
                yield trial._replace(kept=own[trial.kept])

    def notes(self, findings: Findings, facts: Facts | None) -> Iterator[Note]:
        if labels := _labels(findings):
            yield Note(
                "visits",
                "The visit or condition seems to be in {columns:columns}, and its "
                "effect was not allowed for. Pass given={given!r}.",
                columns=labels,
                given=labels if labels[1:] else labels[0],
            )

    def brief(self, facts: Facts, most: int) -> str:
        return f"{self.name}, from {name_columns(facts['columns'], most)}"

    def describe(self, facts: Facts) -> str:
        return f"The mean changes with {name_columns(facts['columns'])}"
