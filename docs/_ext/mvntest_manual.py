"""The parts of the manual that are made from the package, and its formulas."""

import inspect

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util.docutils import SphinxDirective

import mvntest
from mvntest.catalogue import _traits

# Their other methods serve the package itself.
ONLY = {
    "Null": ["independent", "drawn", "simulated"],
    "Policy": ["generator"],
    "Rows": ["to_numpy", "with_values"],
    "SampleStack": ["radii", "average"],
}
OF_EVERY_TEST = ["fit", "score", "transform"]


def _public():
    """Each public name, by the path that the reference gives it."""
    for module in (mvntest, mvntest.base, *map(vars(mvntest).get, mvntest.__all__)):
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            owner = mvntest if getattr(mvntest, name, None) is value else module
            if not inspect.ismodule(value):
                yield f"{owner.__name__}.{name}", value


def _methods(cls):
    """The methods to describe: a class's own, and not all that scikit-learn adds."""
    if cls.__name__ in ONLY:
        return ONLY[cls.__name__]
    if issubclass(cls, mvntest.NormalityTest) and cls is not mvntest.NormalityTest:
        return OF_EVERY_TEST
    return [
        key
        for key, value in inspect.getmembers(cls, inspect.isroutine)
        if not key.startswith(("_", "set_"))
        and str(getattr(value, "__module__", "")).startswith("mvntest")
    ]


class Catalogue(SphinxDirective):
    """The table of all tests, from the registry."""

    def run(self):
        lines = [
            ".. csv-table::",
            "   :header-rows: 1",
            "   :delim: |",
            "",
            "   Names and class | Detects | Invariance | Cost | Least n | Law",
        ]
        for traits in _traits():
            names = traits.pop("names").split()
            cls = type(mvntest.make_test(names[0])).__name__
            listed = ", ".join(f"``{name}``" for name in names)
            cells = [f"{listed}: :class:`~mvntest.{cls}`", *traits.values()]
            lines.append("   " + " | ".join(cells).replace(" * ", " "))
        return self.parse_text_to_nodes("\n".join(lines))


def _mathml(translator, node):
    """Browsers draw MathML themselves, so the manual needs no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    tag = "div" if is_block else "span"
    style = ' style="padding:.6em 0"' * is_block
    formula = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(f'<{tag} class="math"{style}>{formula}</{tag}>')
    raise nodes.SkipNode


def _require_every_public_name(app, env):
    for path in dict(_public()).keys() - env.domains["py"].objects.keys():
        raise ValueError(f"{path} is missing from reference.rst.")


def setup(app):
    methods = {path: _methods(cls) for path, cls in _public() if inspect.isclass(cls)}
    app.config.autosummary_context["methods_of"] = methods
    app.add_directive("catalogue", Catalogue)
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("env-check-consistency", _require_every_public_name)
    return {"parallel_read_safe": True}
