"""What the models that a fit can produce share: they record whether it converged."""

from typing import Annotated

from pydantic import Field

from annuitas.common.frozen import Notice
from annuitas.mortality.model import MortalityModel

_NOT_CONVERGED = Notice(
    code="fit_not_converged",
    detail="This mortality comes from a fit that didn't converge. Read that fit's warnings before you rely "
    "on these figures.",
)


class FittableModel(MortalityModel):
    converged: Annotated[bool, Field(strict=True)] = Field(
        default=True, description="False if its fit didn't converge. Every result on the model then warns."
    )

    @property
    def notices(self) -> tuple[Notice, ...]:
        return () if self.converged else (_NOT_CONVERGED,)
