"""The verdict, its size and its cause, as every form of a report words them."""

from ..._text import counted, first_that_fits, listing, stated, two_digits
from .._entries import CauseEntry, Entries, NoteEntry, PartEntry
from .._explain.causes import cause_of
from .formats import WIDTH

_FAR = 0.1  # a distance
_BY_CHANCE = 1.3  # under this multiple of normal data's distance, it is like theirs
_FEW_ROWS = 50  # with fewer, the report warns that the test is weak
# Why rows were left out, by the kind of note that says so.
_ROW_REASONS = {
    "incomplete rows": "values missing",
    "missing predictors": "values missing",
    "unlabelled rows": "no group",
    "empty rows": "empty",
    "headings": "not data",
    "totals": "totals",
    "lagged rows": "used as lags",
    "burn-in rows": "the filter's burn-in",
    "weightless rows": "no weight",
    "exact fits": "fitted exactly",
    "never held out": "never held out",
    "skipped": "group skipped",
    "skipped groups": "group skipped",
}


def is_explained_by_a_model(causes: list[CauseEntry]) -> bool:
    """Whether the data pass under another null model, so that no shape is off."""
    if not (causes and causes[0]["ends"]):
        return False
    main = cause_of(causes[0])
    return main.null_model is not None and main.model_pvalue is None


def _headline(causes: list[CauseEntry], was_sought: bool) -> str:
    """The main cause, in one line."""
    if not causes:
        return f"Cause: {'none was found that fits' if was_sought else 'not sought'}."
    main, *others = map(cause_of, causes)
    if is_explained_by_a_model(causes):
        pvalue = stated(causes[0]["pvalue"] or 0)
        return f"Cause: {main.name}. With null_model={main.null_model!r}, {pvalue}."
    names = [other.name for other in others if not other.is_aside]
    endings = [f"; also {listing(names)}", "; and more", ""] if names else [""]
    doubt = "perhaps " if causes[0].get("is_a_guess") else ""
    longest_first = (
        f"Cause: {doubt}{main.brief(n_names)}{ending}."
        for ending in endings
        for n_names in (4, 2, 1)
    )
    return first_that_fits(longest_first, WIDTH)


def particulars(causes: list[CauseEntry]) -> list[str]:
    """Each cause and its trial, in the order in which they were taken out."""
    lines = []
    for k, entry in enumerate(sorted(causes, key=lambda entry: entry["step_number"])):
        text = (cause := cause_of(entry)).describe()
        if entry["pvalue"] is not None:
            then = f"{'Then' if k else 'Tested again'} {cause.retested}"
            text += f". {then}, {stated(entry['pvalue'], entry['is_bound'])}"
        lines.append(text + ".")
    return lines


def notes_of(report: Entries, *kinds: str) -> list[NoteEntry]:
    return [note for note in report._note_entries if note["kind"] in kinds]


def imputed_cells(report: Entries) -> int:
    return sum(note["facts"]["cells"] for note in notes_of(report, "drawn cells"))


def rows_left_out(report: Entries) -> str:
    """Such as "2 rows (values missing)", or nothing if all were tested."""
    if not (count := report.left_out and report.left_out["n_rows"]):
        return ""
    reasons = (_ROW_REASONS[note["kind"]] for note in notes_of(report, *_ROW_REASONS))
    why = listing(dict.fromkeys(reasons))
    return counted(count, "row") + (why and f" ({why})")


def described(report: Entries) -> Entries:
    """The report of the least normal group; or the report itself, if it has none."""
    return next(iter(report.groups.values()), report)


def is_bound(report: Entries) -> bool:
    """Whether the p-value is the smallest that its method could give."""
    return described(report).method["is_bound"] and described(report).reject


def tested_unit(report: Entries) -> str:
    """What ``n_samples`` counts."""
    unit = report.hypothesis["unit"]
    return "row" if report.hypothesis["parts"] or unit.endswith("row") else unit


def is_slight(report: Entries) -> bool:
    """Whether it rejects, but no group's departure calls for any step."""
    rejected = [group for group in report.groups.values() if group.reject] or [report]
    return report.reject and all(x.method.get("is_slight") for x in rejected)


def _how_far(report: Entries) -> str:
    if not (report.reject and report.distance) or report.tolerance is not None:
        return ""
    if is_slight(report):
        return ", but only slightly"
    far = ", and badly" if report.coverage else ", and far from it"
    return far if report.distance["low"] >= _FAR else ""


def verdict(report: Entries) -> str:
    """The finding and its p-value. It never says that the data are normal."""
    within = " within groups" if report.groups else ""
    name = report.hypothesis["name"]
    if report.tolerance is not None:
        over = "over" if report.reject else "not shown to be over"
        finding = f"The distance is {over} the tolerance of {report.tolerance:g}"
    elif report.coverage and report.coverage["in_sample"]:
        finding = "No departure from the model was detected"
        finding = (
            "The model's errors are not as it assumes" if report.reject else finding
        )
    elif report.coverage:
        finding = "No miscalibration of the predictions was detected"
        finding = "The predictions are miscalibrated" if report.reject else finding
    elif report.reject:
        finding = f"Not {name or 'multivariate normal'}"
    else:
        finding = f"No departure from {name or 'multivariate normality'} was detected"
    pvalue = stated(report.pvalue, is_bound(report))
    return f"{finding}{within} ({pvalue}){_how_far(report)}."


def _much_left_out(report: Entries) -> str:
    """Warn of losing a fifth of the rows, or over a third of the columns."""
    left_out = report.left_out or {"n_rows": 0, "columns": []}
    n_rows, labels, parts = left_out["n_rows"], left_out["columns"], []
    if 4 * n_rows >= report.n_samples:
        parts.append(f"{n_rows:,} of {n_rows + report.n_samples:,} rows")
    # The columns of a curve are not lost: those that were tested span them.
    spanned = report.method.get("spanned_columns", 0)
    if 2 * (len(labels) - spanned) > report.n_features + spanned:
        total = len(labels) + report.n_features
        parts.append(f"{len(labels) - spanned:,} of {total:,} columns")
    lost = " and ".join(parts)
    return lost and f"But only after {lost} were left out."


def _unseen(report: Entries) -> str:
    if report.tolerance is not None and report.distance:
        if report.distance["high"] <= report.tolerance:
            return "Its whole interval is within that."
        return "But its interval reaches past that, so it may be."
    if report.n_samples < _FEW_ROWS * max(len(report.groups), 1):
        return "With so few rows, even a large one may go unseen."
    return "A slight one may go unseen."


def failing_parts(report: Entries) -> list[PartEntry]:
    return [part for part in report.hypothesis["parts"] if part["fails"]]


def given_faults(report: Entries) -> dict[str, str]:
    """By part of a given law. Under a tolerance they are notes, and not tests."""
    notes = (x for x in described(report)._note_entries if x["kind"] == "given part")
    faults = {note["facts"]["part"]: note["facts"]["how"] for note in notes}
    parts = failing_parts(report)
    if report.coverage:
        # The surest comes first. Dependence inflates the evidence of all the others.
        parts.sort(
            key=lambda x: x["pvalue"] ** (2 if x["part"] == "independence" else 1)
        )
    return faults | {x["part"]: x["finding"] for x in parts if x["finding"]}


def findings_of_parts(report: Entries) -> list[str]:
    """How a law that was given is wrong."""
    faults = given_faults(report)
    if not report.coverage:
        return [f"The {part} is off, {how}." for part, how in faults.items()]
    if report.departure:
        is_mixed = any(part.startswith("conditional") for part in faults)
        faults["shape"] = f"the errors are not normal ({report.departure})"
        faults["shape"] += ", which the above can cause" if is_mixed else ""
    return [f"{part.capitalize()}: {how}." for part, how in faults.items()]


def cause(report: Entries) -> str:
    """The main cause in a line; or, without a rejection, what that does not show."""
    if not report.reject:
        return _much_left_out(report) or _unseen(report)
    if report.coverage:
        return next(iter(findings_of_parts(report)), "")
    if given := list(given_faults(report)):
        parts = [*given, "shape"] if report.departure else given
        verb = "are" if parts[1:] else "is"
        return f"Cause: the {' and the '.join(parts)} {verb} off."
    if report.distance is None:  # release 0.1 sought no causes
        return f"Main departure: {report.departure}."
    return _headline(report.causes, report.method.get("cause_sought", True))


def beside_normal(report: Entries) -> str:
    """A clause that follows the distance."""
    if (if_normal := report._distance_if_normal) is None or not report.distance:
        return ""
    if report.distance["estimate"] < _BY_CHANCE * if_normal:
        return f", like that of normal data of this size ({two_digits(if_normal)})"
    return f", where normal data of this size give {two_digits(if_normal)}"
