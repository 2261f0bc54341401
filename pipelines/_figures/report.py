"""A result as one self-contained HTML page."""

import json
from base64 import b64encode
from dataclasses import dataclass
from html import escape
from typing import Any

from topopt import Result

from .._inputs.problem_file import source_of
from .._inputs.schema import REPEATED, heading
from .._store.verdict import shortfall
from . import FIGURES
from .findings import findings, smooth_findings, statement

REPORT = "report.html"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem }
th { text-align: left; vertical-align: top; padding: .2rem 1.5rem .2rem 0; white-space: nowrap }
figure { margin: 2rem 0 } img { max-width: 100%; max-height: 44rem } figcaption { color: #666 }
pre { background: #f4f4f4; padding: 1rem; white-space: pre-wrap }
canvas { width: 100%; height: 32rem; touch-action: none; cursor: grab; border: 1px solid #ddd }
#viewer label { margin-right: 1rem; white-space: nowrap } #key span { margin-right: .8rem }
#key i { display: inline-block; width: 1em; height: 1em; vertical-align: -.15em; margin: 0 .3em }
.failure { background: #b3261e; color: white; font-weight: bold; padding: .5rem 1rem }
.warning { background: #fff3d6; padding: .5rem 1rem }
"""


@dataclass(frozen=True)
class Pictures:
    """PNG files by name, and the HTML of the view that can be turned."""

    figures: dict[str, bytes]
    viewer: str = ""


def report(
    result: Result,
    pictures: Pictures,
    leading: tuple[Result, Pictures] | None = None,
    part_wanted: bool = False,
) -> bytes:
    """The report's page. `leading` is the result's smooth part, with its own pictures."""
    fault = shortfall(result, leading[0] if leading else None, part_wanted)
    source, notices = source_of(result.problem), (leading[0] if leading else result).warnings
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">',
        f"<title>{escape(source.name)}</title><style>{_STYLE}</style>",
        f"<h1>{escape(source.name)}</h1>",
        *[f'<p class="failure">Do not make this: {escape(fault)}.</p>'] * bool(fault),
        *(f'<p class="warning">{escape(text)}</p>' for text in notices),
    ]
    figures = pictures.figures
    if leading:
        part, shown = leading
        own = {name: png for name, png in shown.figures.items() if name != "history.png"}
        figures = {n: png for n, png in figures.items() if n == "materials.png" or n not in own}
        parts += ["<h2>The smooth part</h2>", shown.viewer, _table(smooth_findings(result, part))]
        parts += [*_figures(own), "<h2>The design in cells</h2>"]
    parts += [pictures.viewer, _table([*findings(result), *statement(result.problem)])]
    parts += _figures(figures)
    if source.spec:
        parts.append(f"<h2>Problem</h2><pre>{escape(_as_toml(source.spec))}</pre>")
    return "\n".join([*parts, "</html>"]).encode()


def _table(rows: list[tuple[str, str]]) -> str:
    lines = (
        f"<tr><th>{label.capitalize()}</th><td>{escape(text)}</td></tr>" for label, text in rows
    )
    return "\n".join(["<table>", *lines, "</table>"])


def _figures(figures: dict[str, bytes]) -> list[str]:
    return [
        f'<figure><img alt="{name}" src="data:image/png;base64,{b64encode(png).decode()}">'
        f"<figcaption>{escape(FIGURES[name.removesuffix('.png')])}</figcaption></figure>"
        for name, png in figures.items()
    ]


def _as_toml(spec: dict[str, Any]) -> str:
    blocks = []
    for section, content in spec.items():
        for entry in content if section in REPEATED else [content]:
            lines = [f"{key} = {_value(v)}" for key, v in entry.items()]
            blocks.append("\n".join([heading(section), *lines]))
    return "\n\n".join(blocks)


def _value(value: Any) -> str:
    """JSON and TOML write numbers, text and lists alike."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(v)}" for key, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
