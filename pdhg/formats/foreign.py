"""Recognises the modelling languages that are taken for LP or MPS files."""

import re

# No pattern may scan far from every line's start: that is quadratic on a file of blank lines.
_COMMENTS = re.compile(rb"/\*.*?(?:\*/|\Z)|//[^\n]*|^[ \t]*[#\\*][^\n]*", re.DOTALL | re.MULTILINE)
_LANGUAGES = (
    (
        re.compile(rb"(^|;)[ \t]*(var|param|set)\s+[A-Za-z_][^;]{0,500};", re.MULTILINE),
        "this is a MathProg or AMPL model. Convert it with 'glpsol --math FILE --check --wlp "
        "model.lp', or in AMPL with 'write mmodel;'",
    ),
    (
        re.compile(rb"\A\s*(max|min)[a-z]*\s*:[^;:]*;(?!.*^[ \t]*end\s*$)", re.I | re.M | re.S),
        "this is lp_solve's LP format, not CPLEX's. Convert it with "
        "'lp_solve -S1 FILE -wfmps model.mps'",
    ),
    (
        re.compile(rb"\A[gb]\d \d"),
        "this is one of AMPL's .nl files. Have AMPL write MPS instead, with 'write mmodel;'",
    ),
)


def advice_on(head: bytes) -> str | None:
    """How to convert a file that could not be read, judged by its first bytes."""
    text = _COMMENTS.sub(b"", head)
    return next((advice for pattern, advice in _LANGUAGES if pattern.search(text)), None)
