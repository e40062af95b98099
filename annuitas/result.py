"""What every result holds, and the forms in which the library shows it."""

from importlib import import_module
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field

from annuitas.common.frozen import Frozen, Notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _views() -> ModuleType:
    """The reports know every study, and so every result. They are loaded when one is first shown."""
    return import_module("annuitas.reports.views")


class Result(Frozen):
    warnings: list[Notice] = Field(description="What the reader should know about these figures.")

    def answering(self, request: Frozen) -> Self:
        """Notes the request, which a report describes. It is no field, and holds none of the run's caches."""
        fields = {name: getattr(request, name) for name in type(request).model_fields}
        vars(self)["_request"] = type(request).model_construct(request.model_fields_set, **fields)
        return self

    @property
    def table_names(self) -> list[str]:
        """Those that `to_frame` takes, the main one first."""
        return list(_views().tables_of(self))

    def to_frame(self, name: str | None = None) -> Any:
        """The table `name` as a pandas DataFrame, or else the main one."""
        return _views().frame_of(self, name)

    @property
    def chart_names(self) -> list[str]:
        """The titles that `chart` takes."""
        return list(_views().charts_of(self))

    def chart(self, name: str | None = None) -> "Figure":
        """As a matplotlib figure: the first chart whose title holds `name`, or else the first of all."""
        figure: Figure = _views().figure_of(self, name)
        return figure

    def save_report(self, path: str | PathLike[str]) -> None:
        """Writes a job's report: the page to `.html`, every table to `.xlsx`, or the main one to `.csv`."""
        _views().save_report(self, path)

    def __repr__(self) -> str:
        return str(_views().as_text(self))

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return str(_views().as_html(self))
