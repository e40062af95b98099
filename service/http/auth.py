"""Who is calling, and which role each request needs."""

import hashlib
import hmac
import ipaddress
import re
from functools import lru_cache
from typing import Literal, NamedTuple, cast, get_args

from starlette.types import Scope

from service.http.problem_error import ProblemError

Role = Literal["quote", "run", "admin"]
_RANKS: dict[str, int] = {role: rank for rank, role in enumerate(get_args(Role))}

UPLOADS = frozenset(f"/v1/{name}" for name in ("tables", "curves", "portfolios", "datasets", "records"))
_OPEN = frozenset(("/", "/docs", "/openapi.json", "/healthz", "/readyz"))
_OWNED = ("/v1/jobs/", "/v1/portfolios/", "/v1/records/")
_ENTRY = re.compile(r"\s*([\w.@-]{1,100}):(\w*):([!-~]+)\s*")
_HOST = re.compile(rb"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+))(?::\d+)?")


class Caller(NamedTuple):
    name: str
    role: Role

    def may_see(self, owner: str) -> bool:
        return self.role == "admin" or owner == self.name

    @property
    def owner_filter(self) -> str | None:
        """Whose jobs and portfolios a list shows. `None` is everybody's."""
        return None if self.role == "admin" else self.name

    def require(self, role: Role) -> None:
        if _RANKS[self.role] < _RANKS[role]:
            raise ProblemError(403, f"This needs a key with the role `{role}`, and yours has `{self.role}`.")


# A service with no keys listens on loopback only, and trusts whoever reaches it.
LOCAL_USER = Caller("", "admin")
_ANONYMOUS = Caller("?", "quote")
CALLER = "annuitas.caller"


def caller_of(scope: Scope) -> Caller:
    """On a route that needs no key, the caller owns nothing."""
    caller: Caller = scope.get(CALLER, _ANONYMOUS)
    return caller


def role_needed(method: str, path: str) -> Role | None:
    """`None` if no key is needed. Starting a job also needs `run`, which is checked where that happens."""
    if method == "POST":
        return "run" if path in UPLOADS or path.startswith(_OWNED) else "quote"
    if method in ("GET", "HEAD", "OPTIONS"):
        return None if path in _OPEN or path.startswith("/static/") else "quote"
    return "run" if method == "DELETE" and path.startswith(_OWNED) else "admin"


class ApiKeys:
    """The keys of `name:role:key,…`. Only their digests are kept, and no message repeats one."""

    def __init__(self, entries: str) -> None:
        self._callers: dict[bytes, Caller] = {}
        for number, entry in enumerate(entries.split(",") if entries else (), start=1):
            if not (match := _ENTRY.fullmatch(entry)):
                raise ValueError(f"Entry {number} isn't `name:role:key`, with a key of printable ASCII.")
            name, role, key = match.groups()
            if role not in _RANKS:
                raise ValueError(f"The role of entry {number} must be quote, run or admin.")
            if (digest := hashlib.sha256(key.encode()).digest()) in self._callers:
                raise ValueError(f"Entry {number} repeats an earlier entry's key.")
            self._callers[digest] = Caller(name, cast(Role, role))

    def __bool__(self) -> bool:
        return bool(self._callers)

    def identify(self, authorization: bytes) -> Caller:
        """Compares with every key in constant time, whichever one matches."""
        scheme, _, key = authorization.partition(b" ")
        digest, found = hashlib.sha256(key.strip()).digest(), None
        for known, caller in self._callers.items():
            if hmac.compare_digest(digest, known):
                found = caller
        if found and scheme.lower() == b"bearer":
            return found
        detail = "This key isn't known. " if key else ""
        raise ProblemError(
            401, detail + "Send a key as `Authorization: Bearer KEY`.", headers={"WWW-Authenticate": "Bearer"}
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@lru_cache(maxsize=16)
def local_user(host: bytes, origin: bytes | None, allowed: frozenset[bytes] = frozenset()) -> Caller:
    """With no keys, any page that the user visits could otherwise reach the service through the browser."""
    match = _HOST.fullmatch(host)
    if not match or not is_loopback((match[1] or match[2]).decode()):
        raise ProblemError(
            403,
            "With no keys, the Host header must be localhost or a loopback address. Set ANNUITAS_API_KEYS.",
        )
    if origin is not None and origin != b"http://" + host and origin not in allowed:
        raise ProblemError(
            403,
            "With no keys, requests from another Origin are refused. Set ANNUITAS_API_KEYS, or name it "
            "in ANNUITAS_CORS_ORIGINS.",
        )
    return LOCAL_USER
