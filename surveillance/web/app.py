"""The workbench's pages, its few static files, and what is shown when a page cannot be."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, Response
from starlette.exceptions import HTTPException

from surveillance.core.errors import Fault, InputError
from surveillance.core.resources import TEMPLATES
from surveillance.pages.html import CHARTS_SCRIPT, plotly_script
from surveillance.web import day_pages, sign_off_pages, sql_page, tick_pages, verdict_pages, what_if_page
from surveillance.web.visit import NotInReview, Visit
from surveillance.web.workbench import Workbench


def app_for(workbench: Workbench) -> FastAPI:
    # Otherwise an environment variable could have FastAPI send addresses, and so names and queries, to a collector.
    app = FastAPI(
        openapi_url=None,
        redirect_slashes=False,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.state.workbench = workbench
    for pages in (verdict_pages, day_pages, tick_pages, sql_page, what_if_page, sign_off_pages):
        app.include_router(pages.router)
    app.add_api_route("/static/{name}", _static_file)
    for kind in (InputError, HTTPException, OSError, Exception):
        app.add_exception_handler(kind, _problem_page)
    return app


def _static_files() -> dict[str, Path]:
    own = TEMPLATES / "web"
    paths = (plotly_script(), CHARTS_SCRIPT, TEMPLATES / "style.css", own / "workbench.css", own / "workbench.js")
    return {path.name: path for path in paths}


def _static_file(name: str) -> FileResponse:
    path = _static_files().get(name)
    if path is None:
        raise HTTPException(404)
    media_type = "text/css" if path.suffix == ".css" else "text/javascript"
    return FileResponse(path, media_type=media_type, headers={"Cache-Control": "private, max-age=86400"})


def _problem_page(request: Request, error: Exception) -> Response:
    visit = Visit(request)
    status, faults = _explained(error)
    to_the_top = "../" * visit.page_name.count("/")
    return visit.page("problem.html", status, faults=faults, to_the_top=to_the_top)


def _explained(error: Exception) -> tuple[int, tuple[Fault, ...]]:
    if isinstance(error, InputError):
        return 404 if isinstance(error, NotInReview) else 409, error.faults
    if isinstance(error, HTTPException):
        return error.status_code, (Fault("This address", "", error.detail.lower(), "Start from the review"),)
    if isinstance(error, OSError):
        return 500, (Fault("A file", "", str(error), "Check that it is there, and your rights to it"),)
    return 500, (Fault("The workbench", "", "met a fault of its own", "Its terminal has the details"),)
