"""Who is calling."""

from typing import Literal, NamedTuple

from starlette.types import Scope

Role = Literal["quote", "run", "admin"]


class Caller(NamedTuple):
    name: str
    role: Role

    def may_see(self, owner: str) -> bool:
        return self.role == "admin" or owner == self.name


# A service with no keys listens on loopback only, and trusts whoever reaches it.
LOCAL_USER = Caller("", "admin")


def caller_of(scope: Scope) -> Caller:
    caller: Caller = scope.get("annuitas.caller", LOCAL_USER)
    return caller
