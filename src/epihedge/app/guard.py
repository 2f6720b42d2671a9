"""Answer only this computer's own page, and let that page load nothing from elsewhere."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from epihedge.app.uploads import MAX_UPLOAD_BYTES

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def refusal(headers: Headers, port: int, method: str) -> tuple[int, str] | None:
    """A site that rebinds its name to loopback has another Host; any other has its own Origin."""
    hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
    host, origins = headers.getlist("host"), headers.getlist("origin")
    if len(host) != 1 or host[0].lower() not in hosts:
        return 403, f"This Host is refused. Open http://127.0.0.1:{port}/"
    if any(origin.lower() != f"http://{host[0].lower()}" for origin in origins):
        return 403, f"This Origin is refused. Open http://127.0.0.1:{port}/"
    length = headers.get("content-length", "")
    if method == "POST" and not length.isdecimal():
        return 411, "An upload must give its length."
    if method == "POST" and int(length) > MAX_UPLOAD_BYTES:
        return 413, f"The file is larger than the limit of {MAX_UPLOAD_BYTES / 1e6:,.0f} MB."
    return None


def guarded(app: ASGIApp, port: int) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if not (refused := refusal(Headers(scope=scope), port, scope.get("method", ""))):
            await app(scope, receive, with_headers)
        else:
            await PlainTextResponse(refused[1], refused[0])(scope, receive, with_headers)

    return guard
