"""What every kind of job supplies: its tables, and the parts of its page."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

from annuitas.reports.charts import Chart
from annuitas.reports.columns import Column
from annuitas.reports.figures import Form
from annuitas.reports.tables import Json, Table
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
        """`job` is one that succeeded, as `GET /v1/jobs/{id}` gives it."""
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

    @cached_property
    def tables(self) -> dict[str, Table]:
        tables = [*self.own_tables(), Table("warnings", _WARNINGS, self.result["warnings"])]
        return {table.name: table for table in tables}

    def provenance(self) -> Facts:
        """The job, basis and build that the figures came from."""
        job, basis = self.job, self.result.get("basis")
        items = {"Job": job["id"], "Finished": job["ended_at"][:16].replace("T", " ") + " UTC"}
        if basis:
            name = f"{basis['name']}, version {basis['version']}" if basis["name"] else "Given in the request"
            items |= {"Basis": name, "Basis digest": basis["digest"]}
        items |= {
            "Fitted model": self.result.get("model"),
            "Seed": None if job["seed"] is None else str(job["seed"]),
            "Version": f"Annuitas {job['provenance']['version']}",
            "Build": job["provenance"]["build"],
        }
        return Facts("Provenance", items)
