"""A remark on a table: its kind and its facts, which are worded only when printed."""

from numbers import Real
from string import Formatter
from typing import Any

from ._text import counted, listing, name_columns, rounded

_SEPARATORS = {"list": ", ", "clauses": "; "}


class _Wording(Formatter):
    def __init__(self, is_brief: bool = False) -> None:
        self.is_brief = is_brief

    def format_field(self, value: Any, format_spec: str) -> str:
        form, _, option = format_spec.partition(" ")
        if form == "count":
            return counted(value, option)
        if form == "digits":
            return rounded(value, int(option))
        if form != "columns" and form not in _SEPARATORS:
            return format(value, format_spec)
        n_shown = int(option or 8)
        if self.is_brief:  # "and 1 more" would be no shorter than a third item
            n_shown = 2 if len(value) > 3 else 3
        if form == "columns":
            return name_columns(value, n_shown)
        return listing(value, n_shown, _SEPARATORS[form])


def worded(wording: str, is_brief: bool = False, /, **facts: Any) -> str:
    """Fill in a format string that may use five more forms of field.

    ``{n:count row}`` gives "2 rows", ``{x:digits 2}`` "1,200", and ``{labels:columns}``
    "columns 'a', 'b'". ``{items:list}`` joins by commas and ``{items:clauses}`` by
    semicolons. The last three show eight items, or as many as in
    ``{labels:columns 4}``; or at most three if the text ``is_brief``.
    """
    return _Wording(is_brief).format(wording, **facts)


class Note:
    """A ``statement``, and any ``advice`` that follows from it.

    Both are format strings for :func:`worded`, which the ``facts`` fill in. So are
    ``short`` and ``short_advice``, which replace them in the short report. Code that
    acts on a note reads its ``kind`` and its ``facts``, which a saved report keeps.
    If the advice ``suggests`` arguments, ``check`` first sees that they would work.
    """

    def __init__(
        self,
        kind: str,
        statement: str,
        advice: str = "",
        /,
        *,
        short: str = "",
        short_advice: str = "",
        suggests: dict[str, Any] | None = None,
        **facts: Any,
    ) -> None:
        self.kind, self.facts, self.suggests = kind, facts, suggests
        self._statement = statement
        self.wording = f"{statement} {advice}"
        self._short_forms = short or statement, short_advice or advice

    def __str__(self) -> str:
        return worded(self.wording, **self.facts).rstrip()

    def withdraw_advice(self) -> None:
        self.wording, self._short_forms = self._statement, (self._short_forms[0], "")

    def briefly(self) -> tuple[str, str]:
        """The short statement and the short advice, with their lists cut."""
        statement, advice = (worded(x, True, **self.facts) for x in self._short_forms)
        return statement, advice

    def particulars(self) -> list[str]:
        """Each fact in a phrase that stands alone, such as "median 2.5"."""
        phrases = []
        for _, name, spec, _ in _Wording().parse(self.wording):
            if name:
                form, *noun = (spec or "").split(" ")
                spec = f"count {noun[-1]}" if form == "count" else spec
                is_named = form == "count" or not isinstance(self.facts[name], Real)
                text = worded(f"{{{name}:{spec}}}", **self.facts)
                phrases.append(text if is_named else f"{name.replace('_', ' ')} {text}")
        return phrases


class Caution(Note):
    """A note that changes how the verdict should be read. Every report prints it.

    A crowded report prints its statement without the advice.
    """
