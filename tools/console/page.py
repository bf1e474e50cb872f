"""The page as one document, so that it needs one request, no internet and no build step."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

_SCRIPTS = (
    *("dom", "words", "store", "trains", "commands", "list", "geometry", "diagram", "cab"),
    *("line", "inspector", "messages", "power", "pages", "main"),
)


@cache
def page() -> tuple[bytes, str]:
    """The document, and the policy under which only its own script and style run."""
    folder = files(__package__) / "static"

    def read(name: str) -> str:
        return (folder / name).read_text(encoding="utf-8")

    script = "".join(['"use strict";\n', *(read(f"{name}.js") for name in _SCRIPTS)])
    style = read("console.css")
    document = read("console.html").replace("/*STYLE*/", style).replace("/*SCRIPT*/", script)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return document.encode(), policy


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
