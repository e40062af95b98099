"""ANNUITAS_ROOT_PATH: the path under which a proxy publishes the service. The routes never see it."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class RootPath:
    """Takes it off a request, if the proxy hasn't, and puts it before each `Location`."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self.app, self.root = app, root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def answer(message: Message) -> None:
            if "headers" in message:
                message["headers"] = [
                    (name, self.root.encode() + value if name == b"location" else value)
                    for name, value in message["headers"]
                ]
            await send(message)

        path = scope.get("path", "")
        if path.startswith(self.root + "/"):
            scope["path"] = path.removeprefix(self.root)
        # The page's links are relative, so its address must end in a slash.
        await (RedirectResponse("/") if path == self.root else self.app)(scope, receive, answer)
