"""Printing results, and the options that the scripts share."""

import argparse


def parse_options(description, **flags):
    """``--jobs``, ``--quick`` and the given ``name=add_argument options``."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1, help="joblib workers")
    parser.add_argument("--quick", action="store_true", help="only show that it runs")
    for name, options in flags.items():
        parser.add_argument(f"--{name}", **options)
    return parser.parse_args()


def print_table(header, rows):
    """A simple table of reStructuredText, ready for the docs."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["=" * width for width in widths]
    for row in (rule, cells[0], rule, *cells[1:], rule):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print(flush=True)
