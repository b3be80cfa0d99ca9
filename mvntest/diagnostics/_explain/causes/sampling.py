"""Causes in how the rows were collected: as a series, or at repeated visits."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...._input.labels import native_label
from ...._notes import Caution, Note
from ...._table.structure import find_series, find_series_as_stored
from ...._text import name_columns
from ....nulls import NullModel
from ..._describe import Findings
from ..._describe.plots import in_time
from ..actions import AllowForMeans, UseNullModel
from ..remainder import Remainder
from ..trial import Cause, Standing, Trial
from .shape import LightTails

# From this autocorrelation a series is a cause, even if its innovations fail too.
_STRONG = 0.8
_STRONG_IN_TIME = 0.5  # if dates show the order


def _serial_advice(model: NullModel) -> tuple[str, str]:
    """In full and in short. "series" would drop what any other model says of a row."""
    if model.is_iid_normal:
        return (
            "Pass null_model='series'. If runs of rows share a subject, test them as "
            "repeated measures.",
            "If they are in time order, try null_model='series'.",
        )
    thin = (
        "Test rows that are far enough apart to be unrelated, or one for each subject."
    )
    if not model.has_known_parameters:
        return thin, "Test rows that are farther apart."
    return (
        f"That alone can make a right mean, covariance or shape look wrong. {thin} If "
        "they should be independent, as a filter's innovations should, that is the "
        "fault.",
        "That alone can make a right law look wrong. Test rows that are farther apart.",
    )


@dataclass(frozen=True, kw_only=True)
class SerialDependence(Cause):
    name = "serial dependence"
    retested = "as a series"
    model = "a vector autoregression (null_model='series')"
    correlation: float  # the largest autocorrelation

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        """Test the innovations of an autoregression."""
        findings = remainder.findings
        if not (remainder.is_reachable and remainder.retest.model.is_iid_normal):
            return
        series = find_series(findings.sample)
        if not series or series.is_grouped:  # such rows were only sorted
            return
        labels = list(series.labels)
        action = UseNullModel(columns=labels, null_model="series")
        if not (after := action.apply(remainder)):
            return
        # If most columns wander, their shapes are only those of the path. A few may
        # just follow the order in which the rows were stored.
        is_in_time = findings.data.is_in_time
        is_strong = series.correlation >= (_STRONG_IN_TIME if is_in_time else _STRONG)
        leads = is_strong and series.is_broad
        if leads or after.passes or (is_strong and is_in_time):
            # After another cause, the model alone would not give this p-value.
            model = "series" if remainder.is_first else None
            yield Trial(
                cls(columns=labels, correlation=series.correlation, null_model=model),
                after,
                action,
                plot=in_time(series.start, labels[0]),
                standing=Standing.LEADING if leads else Standing.EVIDENT,
                rules_out=() if leads else (LightTails,),
            )

    @classmethod
    def cautions(cls, findings: Findings, named: Cause | None) -> Iterator[Note]:
        model = findings.model
        if not (model.is_iid_normal or model._assumes_independence):  # noqa: SLF001
            return
        if series := find_series_as_stored(findings.sample):
            advice, short_advice = _serial_advice(model)
            yield Caution(
                "serial rows",
                "Neighbouring rows are correlated in {columns:columns 4}, but the "
                "p-value takes them to be independent.",
                advice,
                short="Neighbouring rows are correlated in {columns:columns}, so p may "
                "be wrong.",
                short_advice=short_advice,
                suggests={"null_model": "series"} if model.is_iid_normal else None,
                columns=series.labels,
            )

    def describe(self) -> str:
        by = f"by up to {self.correlation:.2f}"
        return f"Neighbouring rows are correlated{self.where()}, {by}"


def _visit_columns(findings: Findings) -> list[object]:
    visits = findings.data.visits
    return [] if visits is None else list(map(native_label, visits.rows.labels))


class VisitEffects(Cause):
    """In repeated measures, each visit or condition has a mean of its own."""

    name = "visit effects"
    retested = "with those means fitted"
    model = "one with a mean for each visit or condition: pass its column as given="

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        if remainder.data.visits is None or remainder.data.given is not None:
            return
        labels = _visit_columns(remainder.findings)
        # A visit that is a number may have been tested as a measurement.
        tested = [j for j, label in enumerate(remainder.ties.labels) if label in labels]
        if len(tested) < len(remainder.cells):
            action = AllowForMeans(
                columns=labels, column_positions=tested, factors=remainder.data.visits
            )
            yield Trial(cls(columns=labels), action.apply(remainder), action)

    @classmethod
    def cautions(cls, findings: Findings, named: Cause | None) -> Iterator[Note]:
        if labels := _visit_columns(findings):
            yield Caution(
                "visits",
                "The visit or condition seems to be in {columns:columns}, and its "
                "effect was not allowed for.",
                "Pass given={given!r}.",
                columns=labels,
                given=labels if labels[1:] else labels[0],
            )

    def brief(self, n_names: int) -> str:
        return f"{self.name}, from {name_columns(self.columns, n_names)}"

    def describe(self) -> str:
        return f"The mean changes with {name_columns(self.columns)}"
