"""Who the service takes its caller to be."""

from typing import Annotated

from typing_extensions import TypedDict

from app.api.access import KEYLESS, Anyone
from app.api.routing import make_router
from app.pricing.schema.fields import doc
from app.store.keys import Role

router = make_router("Operations")


class Identity(TypedDict):
    """The holder of the key that was sent."""

    name: Annotated[str, doc("The key's name, which goes into the record of all that it does.")]
    role: Annotated[Role, doc("What the caller may do.")]
    keys_required: Annotated[
        bool, doc("False until the first key is made. Until then every caller is an operator.")
    ]


@router.get("/caller", summary="Who the caller is")
async def get_caller(caller: Anyone) -> Identity:
    """Use it to check a key, or to learn that the service has none."""
    return {"name": caller.name, "role": caller.role, "keys_required": caller is not KEYLESS}
