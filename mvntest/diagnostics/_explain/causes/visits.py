"""Repeated measures whose visits or conditions have means of their own."""

from collections.abc import Iterator
from dataclasses import replace

from ...._input.labels import native_label
from ...._notes import Caution, Note
from ...._text import name_columns
from ..._describe import Findings
from ..remainder import Remainder
from ..trial import Cause, Facts, Trial


def _labels(findings: Findings) -> list[object]:
    visits = findings.data.visits
    return [] if visits is None else list(map(native_label, visits.rows.labels))


class VisitEffects(Cause):
    name = "visit effects"
    retested = "with those means fitted"
    model = "one with a mean for each visit or condition: pass its column as given="

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """The residuals from the visits' means."""
        if rest.data.visits is None or rest.data.given is not None:
            return
        labels = _labels(rest.findings)
        # A visit that is a number may have been tested as a measurement.
        tested = [j for j, label in enumerate(rest.ties.labels) if label in labels]
        if len(tested) < len(rest.cells):
            own = rest.without(tested)
            after = own.changed(replace(own.data, given=own.data.visits))
            facts = {"columns": labels}
            yield Trial(after, facts, {"action": "given", **facts})

    def notes(self, findings: Findings, facts: Facts | None) -> Iterator[Note]:
        if labels := _labels(findings):
            yield Caution(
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
