import json
import pickle

import pytest
from pydantic import BaseModel, ValidationError, field_validator

from annuitas import Basis, InputError, Life, Quote, Valuation
from annuitas.studies.quote import CashFlow

BAD = {"basis": "frailty-italy", "life": {"age": -1}, "benefit": "much"}


@pytest.mark.parametrize(
    "build",
    [
        lambda: Quote(**BAD),
        lambda: Quote.model_validate(BAD),
        lambda: Quote.model_validate_json(json.dumps(BAD)),
        lambda: Quote(basis="frailty-italy", life={"age": 65}, benefit=1).replace(**BAD),
    ],
)
def test_bad_fields_raise_an_error_of_both_kinds(build):
    with pytest.raises(InputError) as caught:
        build()
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, ValidationError)
        assert {fault.pointer for fault in error.faults} == {"/life/age", "/benefit"}
        assert "life.age: Input should be greater than or equal to 0." in str(error).splitlines()
        assert error.detail == error.faults[0].detail


def test_pydantics_own_list_is_unchanged():
    fields = {"basis": "nowhere", "portfolio": {"groups": [{"life": {"age": 65}}, {"lives": 1}]}}
    with pytest.raises(ValidationError) as own:
        Valuation.__pydantic_validator__.validate_python(fields)
    with pytest.raises(InputError, match=r"portfolio\.groups\[0\]\.benefit: Give") as ours:
        Valuation(**fields)
    assert ours.value.json() == own.value.json()
    assert ours.value.title == "Valuation"


def test_a_fault_found_in_the_run_names_its_field():
    with pytest.raises(InputError, match=r"^life\.risk_class: "):
        Quote(basis="frailty-italy", life={"age": 65, "risk_class": "none such"}, benefit=1).run()


def test_the_error_nests_in_a_users_own_model():
    class Form(BaseModel):
        life: dict

        @field_validator("life")
        @classmethod
        def _is_a_life(cls, fields):
            return Life(**fields)

    with pytest.raises(ValidationError) as caught:
        Form(life={"age": -1})
    assert caught.value.errors()[0]["loc"] == ("life", "age")


def test_nested_objects_are_still_built_by_pydantic_alone():
    assert not any(model.__pydantic_custom_init__ for model in (Quote, Life, Basis))


def test_a_broken_result_is_not_blamed_on_the_input():
    with pytest.raises(ValidationError) as caught:
        CashFlow(time=1, amount=float("nan"), present_value=0)
    assert not isinstance(caught.value, InputError)
