"""What every request must show before anything is served, and the headers that every answer carries."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_LONGEST_FORM = 100_000  # bytes
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"  # Plotly adds its rules to an empty <style>
_CONTENT_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' {_EMPTY_STYLE}",
    "img-src 'self' data:",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_POLICY),
    "Referrer-Policy": "same-origin",  # under no-referrer, a browser would also withhold a form's Origin
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """The token is the first part of every path, and is taken off before the app sees it.

    It is not a cookie, because a browser sends a cookie to every port of a host.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
        if port == 80:
            self._hosts |= {LOOPBACK, "localhost"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        token, slash, rest = scope["path"].removeprefix("/").partition("/")
        answer: ASGIApp | None = self._refusal(token, scope["method"], Headers(scope=scope))
        if answer is None:
            answer = self._app if slash else RedirectResponse(f"/{self._token}/")
        await answer({**scope, "path": f"/{rest}", "raw_path": None}, receive, send_with_headers)

    def _refusal(self, token: str, method: str, headers: Headers) -> Response | None:
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0].lower() not in self._hosts:
            return PlainTextResponse("The workbench answers only under the address that it printed.\n", 403)
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return PlainTextResponse("Open the whole address that surveil serve printed.\n", 403)
        origins = headers.getlist("origin")
        is_reading = method in ("GET", "HEAD")
        if origins != [f"http://{hosts[0].lower()}"] and (origins or not is_reading):
            return PlainTextResponse("The workbench takes requests from its own pages only.\n", 403)
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > _LONGEST_FORM:
            return PlainTextResponse(f"A form may hold {_LONGEST_FORM:,} bytes at most.\n", 413)
        return None
