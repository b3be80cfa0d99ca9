"""The result of a check."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from .._checks import optional_module
from ._entries import ColumnEntry, Entries
from ._render import advice, formats
from ._render.brief import brief
from ._render.details import details
from ._render.figure import draw_report, images
from ._render.sentence import sentence
from ._saved import from_json_data, from_pickle, to_json_data


def _column_record(entry: ColumnEntry) -> dict[str, Any]:
    """The entry with its large-sample standard errors, which Amos uses too."""
    record: dict[str, Any] = dict(entry)
    record |= {"n": record.pop("n"), "excess_kurtosis": entry["kurtosis"] - 3}
    for name, normal, variance in (("skewness", 0, 6), ("kurtosis", 3, 24)):
        error = math.sqrt(variance / entry["n"])
        record |= {f"{name}_se": error, f"{name}_cr": (record[name] - normal) / error}
    return record


@dataclass(frozen=True, kw_only=True, repr=False)
class Report(Entries):
    """What :func:`check` found. Print it to read it, or :meth:`details` for more.

    With groups, ``pvalue``, ``reject``, ``alpha``, ``n_samples``, ``remedies``,
    ``impacts``, ``coverage`` and ``notes`` cover them all. So do ``cause`` and
    ``causes`` if a step is recommended, since one search gives both. The other
    attributes describe the least normal group. In a report that an earlier release
    saved, what is not known is None or empty.

    Attributes
    ----------
    pvalue, alpha : float
        The p-value of the whole check, and the level.
    reject : bool
        Whether ``pvalue <= alpha``.
    n_samples, n_features : int
        The number of rows and columns tested.
    departure : str or None
        On rejection: ``"skewness"``, ``"heavy tails"``, ``"light tails or clusters"``
        or ``"outlying rows"``.
    cause : str or None
        On rejection, what a trial on the data supports: ``"skewness"``, ``"heavy
        tails"``, ``"light tails"``, ``"clusters"``, ``"curved dependence"``,
        ``"changing spread"``, ``"outlying rows"``, ``"repeated value"``, ``"few
        values"``, ``"rounding"``, ``"unequal steps"``, ``"serial dependence"`` or
        ``"visit effects"``. None if none fits.
    causes : list of dict
        That ``cause`` and any further ones, each with its ``columns``, its particulars
        and the ``pvalue`` once it and those of a lower ``step_number`` are taken out.
        If you could take it out yourself, ``action`` is that of its remedy. A shape
        that fits only weakly ``is_a_guess``.
    distance : dict
        The ``estimate``, and the ``low`` and ``high`` ends of a 95% interval, of the
        largest error in probability that the fitted normal law makes on a half-space
        or on one of its ellipsoids. See :class:`ToleranceTest`. If the null model
        gives the law, as :class:`~mvntest.nulls.KnownGaussian` does, it is that law's.
    relative_kurtosis : dict or None
        Likewise, Mardia's kurtosis over its mean on normal data. None for wide data.
    tolerance : float or None
        The distance that the verdict allowed.
    coverage : dict or None
        For predictions. Each of its ``levels`` has the ``estimate`` of how often the
        region of a ``nominal`` probability holds the outcome, from ``low`` to
        ``high``, and the ``factor`` on the spread that would make it right. The
        coverage's own ``factor`` restores them all, or is None. It is ``in_sample`` if
        the model was fitted to these rows.
    hypothesis : dict
        Its ``text``; a short ``name`` unless it is plain normality; the ``unit`` that
        the report describes, such as ``"innovation"``; whether it is ``exact``; the
        ``n_draws`` of hidden values; and any ``parts``, each with its ``pvalue``,
        whether it ``fails``, and a ``finding``.
    method : dict
        The ``test``, its members' ``pvalues``, those ``skipped``, the ``strongest``,
        ``n_resamples``, ``simulated_rows``, and whether the p-value ``is_bound``: the
        smallest that the method could give. If the package's tables stood in for those
        resamples, ``tabulated`` is True. If no search for a cause was made,
        ``cause_sought`` is False, and if nothing need be done, ``is_slight`` is True.
        For curves, ``spanned_columns`` counts the columns that add only rounding to
        those tested. ``before`` lists any analyses that you named, and a test that you
        named has its ``name`` and ``statistic``. ``version`` is the release.
    size : dict or None
        The ``observed`` and ``normal`` value of ``skewness``, ``kurtosis``,
        ``inside_95`` and ``inside_99``. The last two count rows in the ellipsoids of
        the same law as ``distance``. None for wide data.
    direction : dict
        The worst direction's ``loadings`` on the standardised ``columns``, with the
        ``skewness``, ``kurtosis`` and ``departure`` along it.
    columns : list of dict
        Each ``column`` with the ``skewness`` and ``kurtosis`` of its ``n`` observed
        values, or of their residuals. Its ``departure``, ``statistic`` and
        Holm-adjusted ``pvalue`` are of the values as tested, with any that were drawn.
    outliers : dict or None
        The flagged ``rows`` by their index, their robust ``distances`` and the
        ``cutoff``. None if a note says that they were not sought.
    remedies : list of dict
        Each ``action`` that was tried, on which ``columns`` and ``n_samples`` rows,
        the ``pvalue`` and ``distance`` after it, whether it ``helps``: ends the
        rejection, and its ``code``, a line of Python. The ``recommended`` ones come
        first, in order, and each was tried after those before it. ``mends`` names the
        failing analyses that a step repairs, with their rates after it. With
        ``before``, only steps that keep its question and mend it are recommended. A
        transform that is not, but that :meth:`transformer` returns, ``is_offered``.
    impacts : dict
        The :class:`Impact` on each analysis, by its name: those in ``before``, or on
        rejection those that the arguments suggest.
    notes : list of str
        What was left out, and features of the table that may explain the result.
    left_out : dict or None
        The ``n_rows`` and the ``columns`` of the whole table that were not tested,
        for any reason.
    groups : dict
        Each group's own report by label, least normal first.
    shared_covariance : dict or None
        With groups, the ``pvalue`` that they share a covariance, and whether to
        ``reject`` that. ``classifiers`` has the cross-validated Brier losses of
        ``lda`` and ``qda``, and which is clearly ``better``, if either.
    shared_remedies : list of dict
        With groups, those ``remedies`` that are one transform of them all.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import Report, check
    >>> report = check(load_iris().data)
    >>> Report.from_dict(report.to_dict()) == report
    True
    """

    groups: dict[Any, "Report"] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(from_pickle(state))

    def transformer(self) -> Any:
        """Return the transform that is recommended, or else the best that was tried.

        It is unfitted, for a pipeline, and takes the table as :func:`check` did. It
        passes the other columns through; in a frame, those that were not tested may
        come last. With groups it is one transform for all.

        Returns
        -------
        transformer : sklearn.compose.ColumnTransformer

        Raises
        ------
        ValueError
            If no transform could help. The message says what was tried, and what may.
        """
        return advice.transformer(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole report as strict JSON data, with its ``format_version``.

        Labels that JSON cannot hold, such as dates, become text. ``note_entries`` has
        the ``kind`` and the ``facts`` of each note.

        For its figure a report holds values of up to 600 of your rows, and so does a
        pickle of it. If they are confidential, save :meth:`without_rows`.
        """
        return to_json_data(self)

    def without_rows(self) -> "Report":
        """Return a copy that lacks the rows' values, to save or share in its place.

        Its figure has only the error rates. The text is the same, so it may still name
        outlying rows by their labels, or quote a repeated or an extreme value.
        """
        groups = {label: group.without_rows() for label, group in self.groups.items()}
        return replace(self, groups=groups, _plots={})

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Report":
        """Rebuild a report from the result of :meth:`to_dict`."""
        return cls(**from_json_data(data, cls.from_dict))

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each column, in each of any groups.

        It has the entries of ``columns``; the ``excess_kurtosis``; and for each moment
        a standard error, ``skewness_se`` = sqrt(6 / n) and ``kurtosis_se`` =
        sqrt(24 / n), with the critical ratios ``skewness_cr`` and ``kurtosis_cr``.
        """
        pandas = optional_module("pandas", extra="pandas")
        if not self.groups:
            records = list(map(_column_record, self.columns))
            return pandas.DataFrame(records).set_index("column")
        records = [
            {"group": label, **_column_record(column)}
            for label, report in self.groups.items()
            for column in report.columns
        ]
        return pandas.DataFrame(records).set_index(["group", "column"])

    def plot(self) -> Any:
        """Draw the evidence, and return the matplotlib figure.

        It begins with the two columns that show the cause best, any plot of the cause
        itself, those columns after the recommended steps, and the analyses' error
        rates. For predictions it begins with the calibration curve, and the scores
        along the input that fits worst.
        """
        return draw_report(self)

    def details(self) -> str:
        """Return the long form as text: each cause, measure, column and note."""
        return formats.as_text(details(self))

    def sentence(self) -> str:
        """Return a few sentences for a methods section.

        They give the test and the release, the rows that were tested, left out or
        imputed, the result, its size, and the error rate of any analysis in ``before``.
        """
        return sentence(self)

    def to_markdown(self) -> str:
        """Return the short report and its details as Markdown, with pipe tables."""
        return formats.as_markdown(brief(self), details(self))

    def to_html(self) -> str:
        """Return one page that needs no other file, and has no scripts.

        It has the short report, the figure if matplotlib is installed, and the details
        folded away.
        """
        return formats.as_page(self._repr_html_())

    def __repr__(self) -> str:
        return formats.as_text(brief(self))

    def _repr_html_(self) -> str:
        return formats.as_html(brief(self), details(self), images(self))
