"""What every kind of job supplies: its tables, and the parts of its page."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

from annuitas.reports.charts import Chart
from annuitas.reports.columns import Column
from annuitas.reports.figures import Form, headline
from annuitas.reports.notices import Readable, readable, table_names
from annuitas.reports.tables import Json, Table, named_texts
from annuitas.studies import result_type
from annuitas.study import Study

Request = TypeVar("Request", bound=Study[Any])

_WARNINGS = (Column("code", "Code", "plain"), Column("detail", "Detail", "plain"))


class Headline(NamedTuple):
    label: str
    value: float | None
    meaning: str
    error: float | None = None
    form: Form = "amount"

    @classmethod
    def estimated(cls, label: str, row: Json, name: str, meaning: str, form: Form = "amount") -> Self:
        """The figure `name` of `row`, with its standard error."""
        return cls(label, row[name], meaning, row[f"{name}_standard_error"], form)


class Facts(NamedTuple):
    """Assumptions in words, each under its label. One that is empty is left out."""

    title: str
    items: Mapping[str, str | None]


Part = str | Chart | Table | Facts


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]


class Report(ABC, Generic[Request]):
    title: str

    def __init__(self, job: Json, request: Request) -> None:
        """`job` is one that succeeded, as `GET /v1/jobs/{id}` gives it. A run in the library has no `id`."""
        self.job, self.request = job, request
        # Validation gives an older release's result the fields that have been added since.
        self.outcome: Any = result_type(type(request)).model_validate(job["result"])
        self.result: Json = self.outcome.model_dump(mode="json")

    @abstractmethod
    def own_tables(self) -> list[Table]:
        """The main one first."""

    @abstractmethod
    def lead(self) -> str:
        """What the job was, in a sentence."""

    @abstractmethod
    def headlines(self) -> list[Headline]: ...

    @abstractmethod
    def sections(self) -> list[Section]:
        """One with no parts is left out."""

    @abstractmethod
    def assumptions(self) -> list[Part]: ...

    def particulars(self) -> dict[str, str | None]:
        """What a reader needs before any figure."""
        return {"Currency": self.request.currency, "File": self.file_name}

    def scope(self) -> dict[str, str | None]:
        """What the headlines do and don't hold."""
        return {}

    def warnings(self) -> list[Readable]:
        own = dict.fromkeys(("ptf", "rec"), self.file_name or "")
        return readable(self.outcome.warnings, own | dict(table_names(self.request)))

    def shared_tables(self) -> list[Table]:
        about = {"Title": self.request.title} | self.particulars() | self.scope()
        return [named_texts("about", about), Table("warnings", _WARNINGS, self.result["warnings"])]

    @property
    def file_name(self) -> str | None:
        name: str | None = self.job["provenance"].get("file_name")
        return name

    @property
    def upload(self) -> str | None:
        """The id of its file of policies or records."""
        given = getattr(self.request, "portfolio", None) or getattr(self.request, "records", None)
        return getattr(given, "id", None)

    @property
    def unit(self) -> str:
        """To stand before an amount."""
        currency = self.request.currency or ""
        return currency + "\N{NO-BREAK SPACE}" * currency[-1:].isalpha()

    def money(self, amount: float, form: Form = "amount") -> str:
        text = headline(amount, None, form)[0]
        return "−" * text.startswith("−") + self.unit + text.removeprefix("−")

    @cached_property
    def tables(self) -> dict[str, Table]:
        return {table.name: table for table in (*self.own_tables(), *self.shared_tables())}

    def provenance(self) -> dict[str, str | None]:
        """The job, basis and build that the figures came from."""
        job, basis = self.job, self.result.get("basis")
        time = job["ended_at"][:16].replace("T", " ") + " UTC"
        items = {"Job": job["id"], "Finished" if job["id"] else "Written": time}
        if basis:
            name = f"{basis['name']}, version {basis['version']}" if basis["name"] else "Given in the request"
            items |= {"Basis": name, "Basis digest": basis["digest"]}
        items |= {
            "Fitted model": self.result.get("model"),
            "Seed": None if job["seed"] is None else str(job["seed"]),
            "Version": f"Annuitas {job['provenance']['version']}",
            "Build": job["provenance"]["build"],
        }
        return items
