"""Who may see the page and act on it.

Only those who know the token, if one is set. Without one it is served only on this computer's own address.
Either way, another site that is open in the same browser can neither read nor act.
"""

import hashlib
import hmac
import logging
import os
import time
from base64 import b64encode

from aiohttp import web
from aiohttp.typedefs import Handler

from rig.errors import InputError
from rig.outputs.page.messages import read_object, refusal

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "SURGERIG_PAGE_TOKEN"
PROOF_HEADER = "X-Surgerig"  # no form can send it, and no other site's script without our leave
SIGN_IN = "/api/sign-in"
SHORTEST_TOKEN = 24
COOKIE_LIFE = 30 * 86_400  # s since the page was last open
_RENEW_AFTER = 86_400  # s
_FEWEST_KINDS = 8  # of character in a token
_LOCAL_HOSTS = {LOOPBACK, "localhost", "::1"}
_ADVICE = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'

log = logging.getLogger(__name__)

_SCRIPT = """
const form = document.forms[0];
form.onsubmit = async (event) => {
  event.preventDefault();
  const headers = { "Content-Type": "application/json", "X-Surgerig": "1" };
  const body = JSON.stringify({ token: form.token.value });
  const answer = await fetch("api/sign-in", { method: "POST", headers, body }).catch(() => null);
  if (answer?.ok) location.reload();
  else form.problem.value = answer ? (await answer.json()).error : "The monitor does not answer.";
};
"""
SCRIPT_HASH = f"'sha256-{b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()}'"
_FORM = f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · surgerig</title>
<style>
:root {{ color-scheme: dark; font: 1.1rem system-ui }}
form {{ display: grid; gap: .8rem; max-width: 20rem; margin: 20vh auto }}
input, button {{ font: inherit; padding: .6rem }}
</style>
<form method="post"><h1>surgerig</h1><label for="token">Access token</label>
<input id="token" type="password" autocomplete="current-password" required autofocus>
<button>Sign in</button><output id="problem" role="alert"></output></form>
<script>{_SCRIPT}</script></html>"""


def token_for(host: str) -> str | None:
    """The token that guards `host`. One that is set always does. Only a loopback address needs none."""
    if not host:
        raise InputError("--host is empty. Give an address of this computer, or 0.0.0.0 for all of them.")
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    is_local, problem = host.lower() in _LOCAL_HOSTS, _weakness_of(token)
    if problem and not is_local:
        raise InputError(f"--host {host}: {problem}. {_ADVICE}")
    if problem and token:
        log.warning("warning: %s. %s", problem, _ADVICE)
    return token or None


def _weakness_of(token: str) -> str | None:
    if not token:
        return f"others could reach the page there, so it needs a token in {TOKEN_VARIABLE}"
    if not (token.isascii() and token.isprintable()):
        return f"the token in {TOKEN_VARIABLE} may hold only ASCII letters, digits and punctuation"
    repeats = (token + token).find(token, 1) < len(token)
    if len(token) < SHORTEST_TOKEN or len(set(token)) < _FEWEST_KINDS or repeats:
        return (
            f"the token in {TOKEN_VARIABLE} is too easy to guess: "
            f"it needs at least {SHORTEST_TOKEN} random characters"
        )
    return None


class Gate:
    """Stands before every route. A cookie is signed with the token, so it outlives a restart."""

    def __init__(self, token: str | None) -> None:
        self._token = token

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # A web site can point its own name at 127.0.0.1 to read the page. Any port will do, for SSH tunnels.
        # Behind a token any name will do, since a browser keeps each name's cookies apart.
        if self._token is None and _host_and_port(request)[0] not in _LOCAL_HOSTS:
            raise refusal(web.HTTPForbidden, f"Open this page as {LOOPBACK} or localhost.")
        if request.method not in ("GET", "HEAD"):
            _check_origin(request)
        if self._token is None:
            return await handler(request)
        if (request.method, request.path) == ("POST", SIGN_IN):
            if not self._is_token((await read_object(request, "token")).get("token")):
                raise refusal(web.HTTPForbidden, "That is not the token.")
            return web.json_response({})
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self._is_token(offered):
            return await handler(request)
        return _challenge(request) if self._cookie_age(request) is None else await handler(request)

    async def add_cookie(self, request: web.Request, response: web.StreamResponse) -> None:
        """Called just before the headers go out, since a streamed answer is gone when its handler returns."""
        has_signed_in = (request.method, request.path, response.status) == ("POST", SIGN_IN, 200)
        if self._token and (has_signed_in or (self._cookie_age(request) or 0) > _RENEW_AFTER):
            issued, name = str(int(time.time())), _cookie_name(request)
            response.set_cookie(
                name,
                f"{issued}.{self._signature(issued)}",
                max_age=COOKIE_LIFE,
                httponly=True,
                samesite="Strict",
                secure=request.headers.get("X-Forwarded-Proto") == "https",
            )
            response.headers["Set-Cookie"] = response.cookies[name].OutputString()

    def _is_token(self, offered: object) -> bool:
        return isinstance(offered, str) and _same(offered.strip(), self._token or "")

    def _signature(self, issued: str) -> str:
        return hmac.new(
            (self._token or "").encode(errors="replace"), f"page {issued}".encode(), "sha256"
        ).hexdigest()

    def _cookie_age(self, request: web.Request) -> float | None:
        issued, _, signature = request.cookies.get(_cookie_name(request), "").partition(".")
        if not (issued.isascii() and _same(signature, self._signature(issued))):
            return None
        age = time.time() - int(issued)
        return age if age < COOKIE_LIFE else None


def _same(one: str, other: str) -> bool:
    """In a time that tells nothing of either's content or length."""
    first, second = (hashlib.sha256(text.encode(errors="replace")).digest() for text in (one, other))
    return hmac.compare_digest(first, second)


def _host_and_port(request: web.Request) -> tuple[str, str]:
    host = request.headers.get("Host", "").lower()
    name, _, port = host.rpartition(":")
    return (name.strip("[]"), port) if port.isascii() and port.isdigit() else (host.strip("[]"), "")


def _cookie_name(request: web.Request) -> str:
    """Browsers share cookies between ports, and each monitor on a computer may have its own token."""
    return f"surgerig{_host_and_port(request)[1]}"


def _check_origin(request: web.Request) -> None:
    """A script sends no Origin, and a browser always does."""
    host = request.headers.get("Host", "").lower()
    origin = request.headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise refusal(web.HTTPForbidden, "Actions are taken only from the monitor's own page.")
    if PROOF_HEADER not in request.headers:
        raise refusal(web.HTTPForbidden, f"An action needs the header {PROOF_HEADER}: 1.")


def _challenge(request: web.Request) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"}
    if request.path == "/":
        return web.Response(status=401, text=_FORM, content_type="text/html", headers=headers)
    problem = "Sign in on the page, or send the header Authorization: Bearer TOKEN."
    return web.json_response({"error": problem}, status=401, headers=headers)
