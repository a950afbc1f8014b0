"""The pages. They need no key themselves: their data comes from routes that do."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse, JSONResponse

from app.example import example_request

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# The browser itself refuses any other host. Plotly needs inline styles, and images for heat maps.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def _plotly() -> Path:
    """The chart library, from its Python package, which need not be imported for that."""
    package = find_spec("plotly")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


_FILES = {path.name: path for path in (*_STATIC.iterdir(), _plotly()) if path.suffix in _TYPES}


def _page(policy: str) -> Response:
    headers = {"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
    return FileResponse(_STATIC / "index.html", headers=headers)


@router.get("/")
@router.get("/runs/{run_id}")
@router.get("/monitor")
async def page() -> Response:
    """One document for all pages; its script draws the one that the address names."""
    return _page(_POLICY)


@router.get("/studies/{study_id}")
async def study_page() -> Response:
    """A report carries its own scripts. They run in a sandboxed frame, out of reach of the key."""
    return _page(f"{_POLICY}; script-src 'self' 'unsafe-inline'")


@router.get("/static/example.json")
async def example_for_pages() -> Response:
    """Not published, so that the button never puts synthetic prices in force."""
    return JSONResponse(example_request() | {"publish": False})


@router.get("/static/{name}")
async def static_file(name: str) -> Response:
    if (path := _FILES.get(name)) is None:
        raise HTTPException(404)
    keep = "max-age=86400" if name == "plotly.min.js" else "no-cache"
    return FileResponse(path, media_type=_TYPES[path.suffix], headers={"Cache-Control": keep})
