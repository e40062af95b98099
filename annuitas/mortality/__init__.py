"""Mortality models, one file each. `model.py` says what they all answer."""

from typing import Annotated, get_args

from pydantic import Field

from annuitas.common.frozen import or_reference
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.converging import ConvergingScale
from annuitas.mortality.experience import ExperienceModel
from annuitas.mortality.union import OneSexModel

_Inline = Annotated[OneSexModel | BySex | ExperienceModel, Field(discriminator="type")]
Mortality = Annotated[_Inline, or_reference("mortality", _Inline)]

for _model in (*get_args(get_args(_Inline)[0]), ConvergingScale):
    _model.model_rebuild(_types_namespace={"AnyModel": _Inline})
