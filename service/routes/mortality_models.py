from pydantic import Field

from annuitas.common.frozen import Notice
from annuitas.mortality import Mortality
from service.http.stored import Collection, Stored, add_stored_routes
from service.http.validation import new_router

router = new_router("Mortality")


class StoredModel(Stored):
    """A fitted mortality model. It is kept until it is deleted, whatever becomes of its job."""

    type: str = Field(description="The kind of model, such as `lee_carter`.")
    warnings: list[Notice] = Field(description="The warnings of its fit.")


add_stored_routes(router, Collection("mortality model", "mdl", StoredModel, Mortality))
