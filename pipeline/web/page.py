"""The map's files: ours, and Leaflet's from its package."""

import mimetypes
from pathlib import Path

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from xstatic.pkg import leaflet

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"


@router.get("/")
async def show_map() -> Response:
    return FileResponse(_STATIC / "index.html")


def mount_files(app: FastAPI) -> None:
    # Some systems call scripts plain text, and browsers then refuse to run them as modules.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR))
