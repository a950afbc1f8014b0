"""The pages. They need no key themselves: their data comes from routes that do."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

from app.example import example_request, recommended_request
from app.example_files import example_files

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# The browser itself refuses any other host. Plotly needs inline styles, and images for heat maps.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
)


def _plotly() -> Path:
    """The chart library, from its Python package, which need not be imported for that."""
    package = find_spec("plotly")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


_FILES = {path.name: path for path in (*_STATIC.iterdir(), _plotly()) if path.suffix in _TYPES}
_DOCUMENT = (_STATIC / "index.html").read_text(encoding="utf-8")


def _page(root: str, policy: str = _POLICY) -> Response:
    """`root` leads from the page to the top of the service, under whatever prefix it is served."""
    headers = {"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
    return HTMLResponse(
        _DOCUMENT.replace('<base href="./">', f'<base href="{root}">'), 200, headers
    )


@router.get("/")
@router.get("/new-run")
@router.get("/compare")
@router.get("/monitor")
@router.get("/screen")
@router.get("/new-study")
async def page() -> Response:
    """One document for all pages; its script draws the one that the address names."""
    return _page("./")


@router.get("/runs/{run_id}")
@router.get("/what-if/{run_id}")
async def run_page() -> Response:
    return _page("../")


@router.get("/studies/{study_id}")
async def study_page() -> Response:
    """A report carries its own scripts. They run in a sandboxed frame, out of reach of the key."""
    return _page("../", f"{_POLICY}; script-src 'self' 'unsafe-inline'")


@router.get("/static/example.json")
async def example_for_pages(paper: bool = False) -> Response:
    """Not published, so that the button never puts synthetic prices in force."""
    request = example_request() if paper else recommended_request()
    return JSONResponse(request | {"name": "Synthetic example", "publish": False})


@router.get("/static/samples/{name}")
async def sample_file(name: str) -> Response:
    if (text := example_files().get(name)) is None:
        raise HTTPException(404)
    return Response(text, media_type="text/csv")


@router.get("/static/{name}")
async def static_file(name: str) -> Response:
    if (path := _FILES.get(name)) is None:
        raise HTTPException(404)
    keep = "max-age=86400" if name == "plotly.min.js" else "no-cache"
    return FileResponse(path, media_type=_TYPES[path.suffix], headers={"Cache-Control": keep})
