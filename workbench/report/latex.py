"""Tables as LaTeX that needs no package."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import Any

from workbench.certificates.certificate import Certificate
from workbench.display.displayed import Displayed, table_of
from workbench.display.table import Table
from workbench.display.terminal import printable
from workbench.families.analysis import FamilyAnalysis
from workbench.market.market import Market
from workbench.worst_case.bounds.bounding import WorstCaseBound
from workbench.worst_case.search.searching import SearchResult

_ROWS, _LINE = 40, 80  # what fits on a page
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r'\texttt{"}'},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "-": "-{}", "`": r"\`{}", "–": "--"},
    **{"×": r"$\times$", "≥": r"$\ge$", "≤": r"$\le$", "−": "$-$", "√": r"$\surd$", "∞": r"$\infty$"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{"£": r"\pounds{}", "€": "EUR", "·": r"$\cdot$", "’": "'"},
    **{"α": r"$\alpha$", "β": r"$\beta$", "γ": r"$\gamma$", "δ": r"$\delta$", "ε": r"$\varepsilon$"},
    **{"θ": r"$\theta$", "λ": r"$\lambda$"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escaped(text: object) -> str:
    """A character that plain LaTeX cannot set is shown as its code point."""

    def one(character: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", character))
        if character in _SIGNS or character.isascii():
            return _SIGNS.get(character, character)
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"[U+{ord(character):04X}]"

    return "".join(map(one, unicodedata.normalize("NFC", printable(text))))


def _math(value: Any) -> str:
    import sympy

    names = {symbol: r"\varepsilon" for symbol in value.free_symbols if symbol.name in ("eps", "ε")}
    return str(sympy.latex(value, symbol_names=names))


def _cell(value: Any, side: str) -> str:
    if hasattr(value, "free_symbols"):
        return f"${_math(value)}$"
    if value == "inf" and side == "r":
        return r"$\infty$"
    text = escaped(value)
    return f"{{{text}}}" if re.match(r"\s*[\[*]", text) else text  # else it would be an argument of \\


def _tabular(table: Table) -> list[str]:
    def line(cells: Any, sides: str) -> str:
        return " & ".join(map(_cell, cells, sides)) + r" \\"

    head = [
        f"\\begin{{tabular}}{{{table.align}}}",
        r"\hline",
        line(table.headings, "l" * len(table.align)),
        r"\hline",
    ]
    body = [*head, *(line(row, table.align) for row in table.rows), r"\hline", r"\end{tabular}"]
    title = [r"\begin{center}", f"\\textbf{{{escaped(table.title)}}}\\par\\smallskip"]
    width = sum(
        2 + max(len(str(cell)) for cell in column) for column in zip(table.headings, *table.rows, strict=True)
    )
    if width > _LINE:  # smaller, and spilling into both margins alike
        body = [r"\scriptsize\makebox[\linewidth]{%", *body, "}"]
    return [*title, *body * bool(table.rows), r"\end{center}", *map(escaped, table.notes)]


def _statement(result: FamilyAnalysis) -> str:
    x, subject = _math(result.family.symbol), escaped(result.subject)
    rows, (start, end) = [], result.family.interval
    for piece in result.pieces:
        low, high = map(_math, piece.interval)
        formula = r"\mbox{undecided}" if piece.formula is None else _math(piece.formula)
        rows.append(
            f"{'' if piece.is_exact else chr(92) + 'ge '}{formula} & \\mbox{{if }} {low} < {x} < {high}"
        )
    rows += [f"{_math(value)} & \\mbox{{if }} {x} = {_math(place)}" for place, value in result.jumps]
    ends = zip(result.limits, result.family.interval, strict=True)
    limits = [f"to ${_math(limit)}$ as ${x} \\to {_math(at)}$" for limit, at in ends if limit is not None]
    lines = [
        r"\par\noindent\textbf{Proposition.}",
        f"For ${_math(start)} < {x} < {_math(end)}$, in this family {subject} is",
        r"\[ \renewcommand{\arraystretch}{2.2}\left\{ \begin{array}{ll}",
        " \\\\\n".join(rf"\displaystyle {row}" for row in rows),
        r"\end{array} \right. \]",
        f"That tends {', and '.join(limits)}." * bool(limits),
        escaped(result.evidence).replace(f"every {escaped(result.family.symbol)}.", f"every ${x}$."),
    ]
    return "\n".join(filter(None, lines)) + "\n"


def to_latex(result: Displayed) -> str:
    """A market or a result, ready to paste. A certificate comes with its market and all that it proves.

    Args:
        result: the market, result or certificate.

    Returns:
        LaTeX that needs no package.

    Raises:
        InputError: it has no table.

    Example:
        >>> "tabular" in wb.to_latex(wb.example("continuum"))
        True
    """
    if isinstance(result, WorstCaseBound):
        return "\n".join(map(to_latex, filter(None, [result.certificate, result.upper_certificate])))
    if isinstance(result, FamilyAnalysis):
        return "\n".join([*_tabular(replace(table_of(result.family), title="")), _statement(result)])
    if isinstance(result, SearchResult):
        result = result.certificate or result.market
    parts = (
        [result.market, result]
        if isinstance(result, Certificate) and result.kind not in ("class", "family")
        else [result]
    )
    tables = (
        table_of(part, 20 if isinstance(part, Market) and part.n_goods > 10 else _ROWS) for part in parts
    )
    return "\n".join(line for table in tables for line in _tabular(table)) + "\n"
