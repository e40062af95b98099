"""Mortality models, one file each. `model.py` says what they all answer."""

from typing import Annotated

from pydantic import Field

from annuitas.common.frozen import or_reference
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.experience import ExperienceModel
from annuitas.mortality.union import OneSexModel

_Inline = Annotated[OneSexModel | BySex | ExperienceModel, Field(discriminator="type")]
Mortality = Annotated[_Inline, or_reference("mortality", _Inline)]
