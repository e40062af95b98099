"""Mortality models, one file each. `model.py` says what they all answer."""

from typing import Annotated

from pydantic import Field

from annuitas.mortality.by_sex import BySex
from annuitas.mortality.union import OneSexModel
from annuitas.references import or_reference

_Inline = Annotated[OneSexModel | BySex, Field(discriminator="type")]
Mortality = Annotated[_Inline, or_reference("mortality", _Inline)]
