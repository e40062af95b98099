"""An HTTP client for a running service. Every error response and timeout becomes a `CommandError`."""

import json
import os
import re
from typing import Any

import httpx

from service.commands.client.documents import Document
from service.commands.client.failures import CommandError, Exit

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
# A large policy file may be queued, and then takes minutes to read.
_TIMEOUT = httpx.Timeout(900, connect=10)


class Connection:
    def __init__(self, url: str, key: str | None) -> None:
        address = _address(url)
        key = (key or os.environ.get("ANNUITAS_API_KEY", "")).strip()
        if not re.fullmatch("[!-~]*", key):
            raise CommandError(Exit.KEY_REFUSED, "A key has only printable ASCII characters, and no space.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.client = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=_TIMEOUT,
            # A proxy can't reach this machine's own service, and shouldn't see its key.
            trust_env=address.host not in _LOOPBACK,
        )

    def send(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            response = self.client.request(method, path, **options)
        except httpx.RequestError as error:
            raise CommandError(
                Exit.UNREACHABLE,
                f"No service answers at {self.url}: {error}. Start one with `annuitas serve`, or give --url.",
            ) from None
        if not response.is_success:
            raise self._error_for(response)
        return response

    def post(self, path: str, request: Document, **options: Any) -> httpx.Response:
        return self.send_json("POST", path, request, **options)

    def send_json(self, method: str, path: str, request: Any, **options: Any) -> httpx.Response:
        # httpx's own encoder would raise on a NaN, where the service names the field.
        headers = {"Content-Type": "application/json"}
        return self.send(method, path, content=json.dumps(request), headers=headers, **options)

    def read(self, response: httpx.Response) -> Document:
        try:
            document = response.json()
        except ValueError:
            document = None
        if not isinstance(document, dict):
            raise self._unexpected_response(response)
        return document

    def _error_for(self, response: httpx.Response) -> CommandError:
        if response.headers.get("Content-Type") != "application/problem+json":
            return self._unexpected_response(response)
        problem, status = self.read(response), response.status_code
        detail = problem.get("detail", response.reason_phrase)
        if status == 401:
            cause = "doesn't know this key" if "Authorization" in self.client.headers else "needs a key"
            return CommandError(
                Exit.KEY_REFUSED, f"The service {cause}. Set ANNUITAS_API_KEY, or give --key."
            )
        if status == 403:
            return CommandError(Exit.KEY_REFUSED, detail)
        code = Exit.UNREACHABLE if status == 429 or status >= 500 else Exit.REFUSED
        return CommandError(code, detail, problem.get("errors", ()))

    def _unexpected_response(self, response: httpx.Response) -> CommandError:
        return CommandError(
            Exit.UNREACHABLE, f"{self.url} answered {response.status_code}, but not as Annuitas does."
        )


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) <= 65_535:
            return address
    except httpx.InvalidURL:
        pass
    raise CommandError(Exit.REFUSED, f"The service's URL must look like http://HOST:PORT, not {url!r}.")
