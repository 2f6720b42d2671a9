"""The page's requests. Each stands alone, and names its visitor in a header."""

from collections.abc import Awaitable, Callable
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, NonNegativeInt, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from epihedge.app import actions, views
from epihedge.app.downloads import download
from epihedge.app.jobs import explained
from epihedge.app.uploads import MAX_FILES, clean_name
from epihedge.app.visitors import Visitors

_SECRET_CHARACTERS = 32
_UNKNOWN = 410  # The browser then says hello again.


class _Hello(BaseModel):
    folder: str = ""
    copy_of_work: str = ""


class _Turn(BaseModel):
    """What was done since the last turn. `drawn` is the tag of what the browser shows."""

    step: str = ""
    drawn: str = ""
    actions: list[dict[str, Any]] = []


class _Upload(BaseModel):
    """This comes as the first line of the body, and the files follow one another."""

    id: str
    files: Annotated[list[tuple[str, NonNegativeInt]], Field(min_length=1, max_length=MAX_FILES)]
    key: str = ""
    country: str = ""


def _hello(visitors: Visitors, secret: str, body: bytes) -> Response:
    hello = _Hello.model_validate_json(body)
    visitors.welcome(secret, hello.folder, hello.copy_of_work)
    return Response(status_code=204)


def _turn(visitors: Visitors, secret: str, body: bytes) -> Response:
    turn = _Turn.model_validate_json(body)
    with visitors.attending(secret) as visitor:
        # An edit that was made before the advice was opened must not be taken for a what-if.
        for action in turn.actions:
            visitor.state.look_at(action.get("step"))
            visitor.advance()
            visitor.attempt(str(action.get("id")), partial(visitors.act, action))
        visitor.state.look_at(turn.step)
        visitor.advance()
        return JSONResponse(views.reply(visitor, turn.drawn))


def _upload(visitors: Visitors, secret: str, body: bytes) -> Response:
    line = body[: body.find(b"\n") + 1]
    given = _Upload.model_validate_json(line)
    ends = list(accumulate((size for _, size in given.files), initial=len(line)))
    if ends[-1] != len(body):
        return PlainTextResponse("The upload was cut short. Choose the file again.", 400)
    spans = zip(given.files, pairwise(ends), strict=True)
    contents = {clean_name(name): body[start:end] for (name, _), (start, end) in spans}
    with visitors.attending(secret) as visitor:
        visitor.attempt(given.id, lambda x: actions.upload(x, contents, given.key, given.country))
    return Response(status_code=204)


def _download(visitors: Visitors, secret: str, body: bytes) -> Response:
    with visitors.attending(secret) as visitor:
        content = download(visitor.state, body.decode(errors="replace"))
    return Response(content, media_type="application/octet-stream")


def _endpoint(
    handle: Callable[[Visitors, str, bytes], Response], visitors: Visitors
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            secret, body = request.headers.get("x-visitor", ""), await request.body()
            if len(secret) != _SECRET_CHARACTERS:
                return PlainTextResponse("The request names no visitor. Reload the page.", 400)
            if handle is not _hello and secret not in visitors:
                return Response(status_code=_UNKNOWN)
            return await run_in_threadpool(handle, visitors, secret, body)
        except (ValidationError, ClientDisconnect):
            return PlainTextResponse("The request could not be read. Reload the page.", 400)
        except Exception as error:
            return PlainTextResponse(str(explained(error)), 409)

    return endpoint


def _of_overview(visitors: Visitors, request: Request) -> Response:
    if (page := visitors.overviews.page(**request.path_params)) is None:
        return PlainTextResponse("There is no such page. Open its folder in Epihedge again.", 404)
    return HTMLResponse(page)


def application(visitors: Visitors) -> Starlette:
    shell, handlers = views.shell(), (_hello, _turn, _upload, _download)
    return Starlette(
        routes=[
            Route("/", lambda _: HTMLResponse(shell)),
            *(
                Route(f"/{x.__name__[1:]}", _endpoint(x, visitors), methods=["POST"])
                for x in handlers
            ),
            Route("/overview/{number:int}/{name:path}", partial(_of_overview, visitors)),
            Mount("/app", StaticFiles(directory=Path(__file__).parent / "static")),
        ]
    )
