"""Tables as LaTeX, for the package booktabs. Whatever a user named stays text."""

import re
import unicodedata
from itertools import groupby

import pandas as pd

_SPECIAL = {char: f"\\{char}" for char in "&%$#_{}"} | {char: f"{{{char}}}" for char in "[]"}
_SPECIAL |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIAL |= {"<": "$<$", ">": "$>$", "|": "$|$", "\u00b1": r"$\pm$", '"': "''", "`": "{`}"}
_SPECIAL |= {"\u2264": r"$\leq$", "\u2265": r"$\geq$", "\u2212": "$-$", "\u2248": r"$\approx$"}
#: The Greek letters that have a command,.
_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SPECIAL |= {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBDA', 'MDA')}"): f"$\\{name}$"
    for case, names in (("SMALL", f"{_SMALL} upsilon phi chi psi omega"), ("CAPITAL", _CAPITAL))
    for name in names.split()
}
#: In characters: the width of a page, the most for a name, and the least for a heading.
_PAGE, _NAME, _HEADING = 80, 34, 14
_CHARACTER = 0.145  # centimetres
#: The lines of a table that a page holds, and the characters of a caption that take one of them.
_LINES, _CAPTION = 57, 58


def escape(text: str) -> str:
    """Return text that LaTeX prints as it is."""
    printed = "".join(_SPECIAL.get(char, char) for char in " ".join(text.split()))
    return re.sub("-(?=-)", "-{}", printed)


def cell(text: str) -> str:
    """Return a number with true minus signs, and a star that takes no room."""
    return re.sub(r"\*$", r"\\rlap{$^*$}", re.sub(r"(?<!\d)-(?=\d)", "$-$", escape(text)))


def _width(group: pd.DataFrame) -> int:
    """Return the characters that the columns under one heading take."""
    return max(_HEADING, sum(2 + max(map(len, [name, *group[name]])) for name in group))


def _tabular(cells: pd.DataFrame) -> list[str]:
    groups, rules, start = [], [], 2
    for title, own in groupby(cells.columns.get_level_values(0)):
        count = len(list(own))
        width = _CHARACTER * _width(cells[title])
        box = rf"\parbox[b]{{{width:.1f}cm}}{{\centering {escape(title)}}}"
        groups.append(rf"\multicolumn{{{count}}}{{c}}{{{box}}}")
        rules.append(rf"\cmidrule(lr){{{start}-{start + count - 1}}}")
        start += count
    rows = [[f"{{{escape(name)}}}", *map(cell, row)] for name, row in cells.iterrows()]
    second = ["Pipeline", *map(escape, cells.columns.get_level_values(1))]
    first = f"p{{{_CHARACTER * _NAME:.1f}cm}}" if max(map(len, cells.index)) > _NAME else "l"
    return [
        rf"\begin{{tabular}}{{{first}{'c' * cells.shape[1]}}}",
        r"\toprule",
        " & ".join(["", *groups]) + r" \\",
        " ".join(rules),
        " & ".join(second) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _blocks(cells: pd.DataFrame) -> list[list[str]]:
    """Return the headings that stand side by side, in as many blocks as their width needs."""
    blocks: list[list[str]] = []
    room = 0
    for title in cells.columns.unique(0):
        if (width := _width(cells[title])) > room:
            blocks.append([])
            room = _PAGE - min(max(map(len, ["Pipeline", *cells.index])), _NAME)
        blocks[-1].append(title)
        room -= width + 1
    return blocks


def fits_a_page(cells: pd.DataFrame, caption: str) -> bool:
    """Tell whether :func:`table` gives a float that is not too tall."""
    return len(_blocks(cells)) * (len(cells) + 5) + len(caption) / _CAPTION <= _LINES


def table(cells: pd.DataFrame, caption: str, label: str) -> str:
    """Return a float. The columns of ``cells`` have a heading and a second line."""
    # The starred float spans both columns of a paper that has two.
    start = [r"% Needs \usepackage{booktabs}.", r"\begin{table*}", r"\centering"]
    start += [rf"\caption{{{escape(caption)}}}", rf"\label{{tab:{label}}}"]
    start += [r"\footnotesize\setlength{\tabcolsep}{3pt}"]
    body = ("\n".join([r"\par\medskip", *_tabular(cells[block])]) for block in _blocks(cells))
    return "\n".join([*start, *body, r"\end{table*}", ""])
