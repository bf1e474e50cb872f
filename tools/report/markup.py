"""HTML in which every plain string is text. Only this module makes markup."""

import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from html import escape
from importlib.resources import files
from typing import Any, Literal, TypeAlias

from ...codecs.limits import limit

MAX_ROWS = limit(
    "report.table",
    200,
    "rows",
    "A table",
    "Rows are left out, and marked",
    "The page must not grow with the run",
)
OPENING = '<!DOCTYPE html><html lang="en" data-railemu-report="1">'

Tone = Literal["good", "bad", "warn", "plain"]


@dataclass(frozen=True)
class Markup:
    source: str


Content: TypeAlias = "Markup | str | Iterable[Content] | None"
Rows = list[list[Content]]


def tag(name: str, /, *children: Content, **attributes: object) -> Markup:
    """An element. In attribute names `_` stands for `-`, and `kind` for `class`."""
    written = "".join(
        f' {"class" if key == "kind" else key.replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    closing = "" if name in ("meta", "input") else f"{render(children)}</{name}>"
    return Markup(f"<{name}{written}>{closing}")


def render(content: Content) -> str:
    if content is None:
        return ""
    if isinstance(content, Markup):
        return content.source
    if isinstance(content, str):
        return escape(content, quote=False)
    return "".join(render(part) for part in content)


def document(title: str, header: Content, sections: dict[str, Content], day_s: float | None = None) -> str:
    """A page that may run its own script and style, and load nothing. Empty sections are left out.

    With `day_s`, the second of the day at time 0, the script writes times of day.
    """
    assets = files(__package__)
    style = (assets / "report.css").read_text("utf-8")
    script = "\n".join((assets / name).read_text("utf-8") for name in ("charts.js", "log.js", "history.js"))
    policy = f"default-src 'none'; style-src {_fingerprint(style)}; script-src {_fingerprint(script)}"
    filled = {name: Markup(source) for name, content in sections.items() if (source := render(content))}
    anchors = {name: name.lower().replace(" ", "-") for name in filled}
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(style)),
    )
    main = tag(
        "main",
        tag("header", header, id="top"),
        tag("noscript", note("The charts and the message list need JavaScript.")),
        (tag("section", tag("h2", name), content, id=anchors[name]) for name, content in filled.items()),
        data_day_s=day_s,
    )
    links = (tag("a", name, href=f"#{anchor}") for name, anchor in anchors.items())
    navigation = tag("nav", tag("a", "railemu", href="#top"), links)
    body = tag("body", navigation, main, tag("script", Markup(script)))
    return f"{OPENING}{head.source}{body.source}</html>\n"


def _fingerprint(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"


def data_block(value: Any) -> Markup:
    """JSON for the page's script. With no `<` in it, nothing inside can end the element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json")


def table(
    heads: Sequence[Content],
    rows: Sequence[Sequence[Content]],
    *,
    figures: int = 1,
    tall: bool = False,
    left_out: int = 0,
) -> Markup | None:
    """Columns from the index `figures` on are set right. A long table scrolls, unless it is `tall`.

    `left_out` counts the rows that are missing from the middle, as from `Ends`.
    """

    def line(cell: str, values: Sequence[Content]) -> Markup:
        return tag(
            "tr", (tag(cell, v, kind="figure" if i >= figures else None) for i, v in enumerate(values))
        )

    if not rows:
        return None
    half = min(len(rows), MAX_ROWS) // 2 if left_out else MAX_ROWS
    last = rows[-half:] if left_out else []
    missing = left_out + len(rows) - len(rows[:half]) - len(last)
    mark = tag("tr", tag("td", _left_out(missing), colspan=len(heads)), kind="left-out") if missing else None
    body = tag("tbody", (line("td", row) for row in rows[:half]), mark, (line("td", row) for row in last))
    whole = tag("div", tag("table", tag("thead", line("th", heads)), body), kind="scrolls" + " tall" * tall)
    total = left_out + len(rows)
    return tag("div", whole, note(f"{total - missing:,} of {total:,} rows are listed.") if missing else None)


def _left_out(count: int) -> str:
    return f"{count:,} row{'s are' if count > 1 else ' is'} left out here"


def folded(label: str, content: Content, *, opened: bool = False) -> Markup | None:
    source = render(content)
    return tag("details", tag("summary", label), Markup(source), open=opened or None) if source else None


def side_by_side(*parts: Content) -> Markup | None:
    sources = [source for part in parts if (source := render(part))]
    return tag("div", (tag("div", Markup(source)) for source in sources), kind="grid") if sources else None


def badge(text: str, tone: Tone) -> Markup:
    return tag("span", text, kind=f"badge {tone}")


def callout(items: Sequence[Content], tone: Tone) -> Markup | None:
    more = [_left_out(len(items) - MAX_ROWS)] if len(items) > MAX_ROWS else []
    listed = (tag("li", item) for item in [*items[:MAX_ROWS], *more])
    return tag("ul", listed, kind=f"callout {tone}") if items else None


def note(*children: Content) -> Markup:
    return tag("p", children, kind="note")
