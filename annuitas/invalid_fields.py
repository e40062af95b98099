"""Pydantic's refusal of a public class's fields, as an `InputError` that is still a `ValidationError`."""

from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError
from pydantic_core.core_schema import ErrorType

import annuitas
from annuitas.errors import Fault, InputError, faults_of, in_words, path_of


# Pydantic doesn't promise that its class can be subclassed, so a test holds it to that.
class InvalidFieldsError(ValidationError, InputError):
    """`detail` and `path` are the first fault's. `errors()` is Pydantic's own list."""

    other_faults: list[Fault]

    def __init__(self, *_: object) -> None:
        """Pydantic passes its own arguments, which are not those of an `InputError`."""

    @property
    def faults(self) -> list[Fault]:
        return [*super().faults, *self.other_faults]

    def __str__(self) -> str:
        return "\n".join(in_words(path_of(fault.pointer), fault.detail) for fault in self.faults)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), vars(self)


def as_input_error(error: ValidationError, model: type, document: Any) -> ValidationError:
    """Any other class is built by the program itself, so its failure is a bug and not bad input."""
    if not any(each.__name__ in dir(annuitas) for each in model.__mro__):
        return error
    both = InvalidFieldsError.from_exception_data(error.title, list(map(_raised_again, error.errors())))
    first, *both.other_faults = faults_of(error, document)
    InputError.__init__(both, first.detail, *path_of(first.pointer))
    return both


def _raised_again(problem: ErrorDetails) -> Any:
    if problem["type"] in get_args(ErrorType):
        return problem
    return {**problem, "type": PydanticCustomError(problem["type"], problem["msg"])}
