"""What every fit of a mortality model returns."""

from pydantic import Field, computed_field
from pydantic.json_schema import SkipJsonSchema

from annuitas.common.identity import content_id
from annuitas.mortality.model import MortalityModel
from annuitas.study import Result


class FittedResult(Result):
    """The service stores `mortality` under the id `model`. In the library, use it as it is."""

    mortality: SkipJsonSchema[MortalityModel] = Field(exclude=True, repr=False)

    @computed_field(description="The fitted model's id, which goes wherever a mortality does.")  # type: ignore[prop-decorator]
    @property
    def model(self) -> str:
        return content_id("mdl", self.mortality.model_dump_json().encode())
