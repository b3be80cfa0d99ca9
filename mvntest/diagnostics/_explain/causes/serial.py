"""Rows that form a series, which must be told from rows that were only sorted."""

from collections.abc import Iterator

from ...._notes import Caution, Note
from ...._table.structure import find_series
from ....nulls import GaussianSeries
from ..._describe import Findings
from ..._describe.plots import in_time
from ..remainder import Remainder
from ..trial import Cause, Facts, Standing, Trial
from .discrete import model_remedy

# The autocorrelation from which a series is a cause even if its innovations are
# rejected too, without and with dates to show the order.
_STRONG, _STRONG_IN_TIME = 0.8, 0.5


class SerialDependence(Cause):
    name, mimics = "serial dependence", ("light tails",)
    retested = "as a series"
    model = "a vector autoregression (null_model='series')"

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """The innovations of an autoregression."""
        findings = rest.findings
        if not (rest.is_reachable and rest.retest.model.is_iid_normal):
            return
        series = find_series(findings.sample)
        if not series or series.is_grouped:
            return
        if not (after := rest.under(GaussianSeries(), "first")):
            return
        strong = _STRONG_IN_TIME if findings.data.is_in_time else _STRONG
        # If most columns wander, their shapes are only those of the path. A few may
        # just follow the order in which the rows were stored.
        is_strong = series.correlation >= strong
        leads = is_strong and series.is_broad
        if leads or after.passes or (is_strong and findings.data.is_in_time):
            labels = [findings.sample.labels[j] for j in series.columns]
            facts = {"columns": labels, "correlation": series.correlation}
            if rest.is_first:  # otherwise the model alone would not give its p-value
                facts["null_model"] = "series"
            yield Trial(
                after,
                facts,
                model_remedy("series", labels),
                plot=in_time(series.start, labels[0]),
                standing=Standing.LEADING if leads else Standing.EVIDENT,
            )

    def notes(self, findings: Findings, facts: Facts | None) -> Iterator[Note]:
        if findings.model.is_iid_normal and (series := find_series(findings.sample)):
            yield Caution(
                "serial rows",
                "Neighbouring rows are correlated in {columns:columns 4}, but the "
                "p-value takes them to be independent. Pass null_model='series', or "
                "'repeated' if runs of rows share a subject.",
                columns=[findings.sample.labels[j] for j in series.columns],
            )

    def describe(self, facts: Facts) -> str:
        where, most = self.where(facts), facts["correlation"]
        return f"Neighbouring rows are correlated{where}, by up to {most:.2f}"
