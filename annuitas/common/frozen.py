"""The base of every concept, and the kinds of number that they share."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import from_json

from annuitas.references import Kind, as_read, resolve

OLDEST_AGE = 130


def _refuse_truth_values(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Give a number, not true or false.")
    return value


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Confidence = Annotated[Number, Field(ge=0.5, le=1 - 1e-6)]
Rate = Annotated[Number, Field(ge=-0.2, le=1)]
Factor = Annotated[Number, Field(ge=1e-6, le=1e6)]
Money = Annotated[Number, Field(ge=1e-6, le=1e15)]
Amount = Annotated[Number, Field(ge=0, le=1e15)]
Years = Annotated[Number, Field(ge=0, le=OLDEST_AGE)]
# Of policies or lives. It is whole unless a portfolio's counts aren't.
Count = int | float

# Goes after an integer's bounds, which the JSON schema would otherwise lose.
NOT_A_FLAG = BeforeValidator(_refuse_truth_values)
WholeAge = Annotated[int, Field(ge=0, le=OLDEST_AGE), NOT_A_FLAG]
WholeYears = WholeAge
CalendarYear = Annotated[int, Field(ge=1500, le=2500), NOT_A_FLAG]

Name = Annotated[str, Field(min_length=1, max_length=200)]
Sex = Literal["male", "female"]


def counted(number: float) -> Count:
    whole = round(number)
    return whole if abs(number - whole) < 1e-6 else round(float(number), 6)


def or_reference(kind: Kind, inline: Any) -> BeforeValidator:
    """Lets a field of the type `inline` also take the name of a `kind`."""

    def swap(value: Any) -> Any:
        return resolve(kind, value) if isinstance(value, str) else as_read(kind, value)

    return BeforeValidator(swap, json_schema_input_type=inline | str)


def _leave_out_example(schema: dict[str, Any]) -> None:
    """A docstring's Python example is of no use to an HTTP client."""
    if "description" in schema:
        schema["description"] = schema["description"].partition("\n\n>>>")[0]


def _refusal(error: ValidationError, model: type, document: Any) -> Any:
    """The errors hold models of their own, so they are loaded when the first is raised."""
    return import_module("annuitas.invalid_fields").as_input_error(error, model, document)


class Frozen(BaseModel):
    """Immutable, with no unknown field, NaN or infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, json_schema_extra=_leave_out_example
    )

    # Type checkers go on seeing the fields as the arguments.
    if not TYPE_CHECKING:

        def __init__(self, /, **fields):
            try:
                self.__pydantic_validator__.validate_python(fields, self_instance=self)
            except ValidationError as error:
                raise _refusal(error, type(self), fields) from None

        # Without this mark, Pydantic would call it for every nested object too.
        __init__.__pydantic_base_init__ = True

        @classmethod
        def model_validate(cls, obj, **settings):
            try:
                return super().model_validate(obj, **settings)
            except ValidationError as error:
                raise _refusal(error, cls, obj) from None

        @classmethod
        def model_validate_json(cls, json_data, **settings):
            try:
                return super().model_validate_json(json_data, **settings)
            except ValidationError as error:
                document = None
                with suppress(ValueError, TypeError):
                    document = from_json(json_data)
                raise _refusal(error, cls, document) from None

    def __eq__(self, other: object) -> bool:
        """By the fields alone. Pydantic's own test also compares cached arrays, which raises."""
        fields = type(self).model_fields
        return type(self) is type(other) and all(
            getattr(self, name) == getattr(other, name) for name in fields
        )

    def __hash__(self) -> int:
        """Pydantic's own can't take a field that is a dict."""
        values = (getattr(self, name) for name in type(self).model_fields)
        return hash(tuple(frozenset(each.items()) if isinstance(each, dict) else each for each in values))

    def replace(self, **changes: Any) -> Self:
        """A validated copy with `changes`. Unlike `model_copy`, it keeps no cached property."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**fields | changes)


class Notice(Frozen):
    """Something that the reader of a result should know."""

    code: str = Field(description="A stable name for the kind of warning.")
    detail: str = Field(description="What happened, and what to do about it.")
