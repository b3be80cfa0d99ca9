"""Completing each test's docstring, so that ``help`` shows all that it has."""

import inspect
import re

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ORDER = ("Parameters", "Attributes", "Notes", "References", "Examples")


def _sections(doc: str) -> dict[str, str]:
    """The body under each heading. The opening text has an empty heading."""
    opening, *rest = _HEADING.split(inspect.cleandoc(doc))
    bodies = zip(["", *rest[::2]], [opening, *rest[1::2]], strict=True)
    return {heading: body.strip("\n") for heading, body in bodies}


def add_common_docs(cls: type, base: type) -> None:
    """Add the parameters, attributes and terms of ``base`` to a class of ours."""
    if not (cls.__module__.startswith("mvntest.") and base.__doc__ and cls.__doc__):
        return
    own, common = _sections(cls.__doc__), _sections(base.__doc__)
    for heading in ("Parameters", "Attributes", "Notes"):
        own[heading] = f"{own.get(heading, '')}\n{common[heading]}".lstrip("\n")
    parts = [own.pop("")]
    if re.search(r"\by(_|\b)", parts[0]) and ".. math::" in parts[0]:
        parts.append("The y are the scaled residuals of the rows: see the notes.")
    for heading in sorted(own, key=_ORDER.index):
        parts.append(f"{heading}\n{'-' * len(heading)}\n{own[heading]}")
    cls.__doc__ = "\n\n".join(parts) + "\n"
