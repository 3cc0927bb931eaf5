"""What the desk adds to the guard of all that `up` serves: stricter headers, and a limit on uploads."""

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ingest_assets.instance.guard import ISOLATION

UPLOAD_BYTES = 5 * 2**20

HEADERS = ISOLATION | {
    "Content-Security-Policy": (
        "default-src 'none'; img-src 'self'; style-src 'self'; script-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


class UploadLimit:
    """Refuses a request whose body is too large. Starlette's own refusal would not name the limit."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > UPLOAD_BYTES:
                raise HTTPException(413, f"an upload may be at most {UPLOAD_BYTES // 2**20} MB")
            return message

        await self._app(scope, receive_within_limit, send)
