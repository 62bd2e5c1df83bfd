"""The page's files, under a policy that lets it load nothing else and build no markup from text."""

import re
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, HTMLResponse, Response

STATIC = Path(__file__).parent.parent / "static"
# Not from `mimetypes`: on Windows it can call a script plain text, which no browser will run.
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
FILES = {
    path.relative_to(STATIC).as_posix(): path
    for path in STATIC.rglob("*")
    if path.suffix in MEDIA_TYPES
}
SLOT = re.compile(r'<slot name="([\w-]+)"></slot>')

router = APIRouter(include_in_schema=False)


def _text(name: str) -> str:
    return FILES[name].read_text(encoding="utf-8")


def assemble(name: str = "index.html") -> str:
    """A slot stands for html/NAME.html and any css/NAME.css.

    Those of index.html itself are also its panels, each drawn by js/panels/NAME.js.
    """
    text = _text(name)
    text = text.replace("<body>", f'<body data-panels="{" ".join(SLOT.findall(text))}">')
    while parts := SLOT.findall(text):
        sheets = "".join(
            f'  <link rel="stylesheet" href="/static/css/{part}.css">\n'
            for part in parts
            if f"css/{part}.css" in FILES
        )
        text = text.replace("</head>", f"{sheets}</head>")
        text = SLOT.sub(lambda slot: _text(f"html/{slot[1]}.html"), text)
    return text


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> HTMLResponse:
    return HTMLResponse(assemble(), headers=HEADERS)


@router.get("/ride")
async def ride_page() -> Response:
    return await static_file("ride-page.html")


@router.get("/static/{name:path}")
async def static_file(name: str) -> Response:
    if (path := FILES.get(name)) is None:
        raise HTTPException(404, "There is no such file; the dashboard is at /.")
    if path.suffix == ".html":
        return HTMLResponse(assemble(name), headers=HEADERS)
    return FileResponse(path, media_type=MEDIA_TYPES[path.suffix], headers=HEADERS)
