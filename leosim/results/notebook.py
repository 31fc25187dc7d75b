"""What a notebook shows of a run or a sweep. It is plain HTML, so that no plotting is imported."""

from collections.abc import Iterable, Sequence
from html import escape

_WARNING = "border-left: 4px solid #e69f00; padding-left: .6em"


def as_html(*parts: str) -> str:
    """Its classes keep MathJax from reading a name with `$` in it as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def warning_list(messages: Iterable[str]) -> str:
    return "".join(f'<p style="{_WARNING}">{escape(message)}</p>' for message in messages)


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first row is the header."""

    def line(row: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) + "</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
