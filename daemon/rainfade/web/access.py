"""Who may see the data, and what a browser may do with it."""

import asyncio
import hmac
from pathlib import Path
from urllib.parse import parse_qs

from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rainfade.station.web import WebSettings, is_loopback
from rainfade.web.answers import refusal

STATIC = Path(__file__).parent / "static"

_COOKIE_S = 400 * 86_400  # the longest that browsers allow: a wall screen signs in once
_MAX_FORM_BYTES = 4096
_FORM_WAIT_S = 10.0
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_HEADERS = [
    (
        b"content-security-policy",  # Plotly writes inline styles
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        b"base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-cache"),
]


class AccessControl:
    """Wraps the application. Nothing but the page's own static files gets past it unchecked."""

    def __init__(self, app: ASGIApp, settings: WebSettings, station_id: str) -> None:
        self._app = app
        self._public = settings.public
        self._token = (settings.token() or "").encode()
        self._cookie = f"rainfade-{station_id}"
        self._cookie_value = hmac.new(self._token, b"rainfade dashboard", "sha256").hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *_HEADERS]}
            await send(message)

        answer = await self._intercept(Request(scope, receive)) or self._app
        await answer(scope, receive, send_with_headers)

    async def _intercept(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if not self._token:
            return None if self._public else _check_host(request.headers.get("host", "localhost"))
        if path == "/" and request.method == "POST":
            return await self._sign_in(request)
        if path.startswith("/static/") or self._admits(request):
            return None
        if path == "/":
            return _sign_in_page("")
        message = "This station needs its token. Send the header `Authorization: Bearer TOKEN`."
        return refusal(401, message, _CHALLENGE)

    def _admits(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return hmac.compare_digest(token.strip().encode("latin-1"), self._token)
        cookie = request.cookies.get(self._cookie, "")
        return hmac.compare_digest(cookie.encode(), self._cookie_value.encode())

    async def _sign_in(self, request: Request) -> Response:
        if not hmac.compare_digest((await _posted_token(request)).encode(), self._token):
            return _sign_in_page("That is not this station's token.")
        response = RedirectResponse("./", 303)
        response.set_cookie(
            self._cookie, self._cookie_value, _COOKIE_S, httponly=True, samesite="lax"
        )
        return response


def _check_host(header: str) -> Response | None:
    """Refuse a web page whose own name was pointed at 127.0.0.1 (DNS rebinding)."""
    host = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
    if is_loopback(host):
        return None
    return refusal(
        403,
        "This server answers only as localhost or 127.0.0.1. "
        "To reach it by another name, give [web] a token or `public = true`.",
    )


async def _posted_token(request: Request) -> str:
    body = b""
    try:
        async with asyncio.timeout(_FORM_WAIT_S):
            async for piece in request.stream():
                body += piece
                if len(body) > _MAX_FORM_BYTES:
                    return ""
    except (TimeoutError, ClientDisconnect):
        return ""
    return parse_qs(body.decode(errors="replace")).get("token", [""])[0].strip()


def _sign_in_page(complaint: str) -> Response:
    page = (STATIC / "sign-in.html").read_text(encoding="utf-8")
    return HTMLResponse(page.replace("<!-- complaint -->", complaint), 401, _CHALLENGE)
