"""The page's files, under a policy that lets it load nothing else and build no markup from text."""

from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

STATIC = Path(__file__).parent.parent / "static"
# Not from `mimetypes`: on Windows it can call a script plain text, which no browser will run.
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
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

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> FileResponse:
    return await static_file("index.html")


@router.get("/static/{name:path}")
async def static_file(name: str) -> FileResponse:
    if (path := FILES.get(name)) is None:
        raise HTTPException(404, "There is no such file; the dashboard is at /.")
    return FileResponse(path, media_type=MEDIA_TYPES[path.suffix], headers=HEADERS)
