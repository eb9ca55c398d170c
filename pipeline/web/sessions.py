"""The token, and the signed cookie that a browser gets in exchange for it."""

import hmac
import time
from importlib.resources import files
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from pipeline.web.bodies import read_body
from pipeline.web.limits import SESSION_S

SIGN_IN_PATH = "/sign-in"
CHALLENGE = {"WWW-Authenticate": "Bearer"}
_COOKIE = "duetime_session"
_MAX_FORM_BYTES = 4096
# The form stands alone, because our style sheet is behind the token like everything else.
_FORM_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; "
    "frame-ancestors 'none'"
)


class Sessions:
    """Stores nothing, so every web process with the same token honours the same cookies."""

    def __init__(self, token: str) -> None:
        self._token = token.encode()

    def admits(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return hmac.compare_digest(given.strip().encode("latin-1"), self._token)
        cookie = request.cookies.get(_COOKIE, "")
        expiry = cookie.partition(".")[0]
        genuine = hmac.compare_digest(cookie.encode(), self.cookie(expiry).encode())
        return genuine and int(expiry) > time.time()

    def cookie(self, expiry: str) -> str:
        return f"{expiry}.{hmac.digest(self._token, expiry.encode(), 'sha256').hex()}"

    def router(self) -> APIRouter:
        router = APIRouter(include_in_schema=False)
        router.add_api_route(SIGN_IN_PATH, self._sign_in, methods=["POST"])
        return router

    async def _sign_in(self, request: Request) -> Response:
        form = parse_qs((await read_body(request, _MAX_FORM_BYTES)).decode(errors="replace"))
        if not hmac.compare_digest(form.get("token", [""])[0].encode(), self._token):
            return sign_in_form(after_wrong_token=True)
        response = RedirectResponse("./", 303)
        response.set_cookie(
            _COOKIE,
            self.cookie(str(int(time.time()) + SESSION_S)),
            max_age=SESSION_S,
            httponly=True,
            samesite="strict",
            secure=request.headers.get("origin", "").startswith("https:"),
        )
        return response


def sign_in_form(*, after_wrong_token: bool = False) -> Response:
    page = (files("pipeline.web") / "sign-in.html").read_text(encoding="utf-8")
    if after_wrong_token:
        page = page.replace('role="alert" hidden', 'role="alert"')
    return HTMLResponse(page, 401, CHALLENGE | {"Content-Security-Policy": _FORM_POLICY})
