"""The base of every group of settings that a user writes."""

from typing import Annotated, Any, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, field_validator

from scenarios.files.names import did_you_mean


class Settings(BaseModel):
    """A table of keys. It is frozen, and strict about names, so that a misspelt key is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and info.field_name in cls.model_fields:
            kinds = _kinds(cls.model_fields[info.field_name].annotation)
            if bool not in kinds and (int in kinds or float in kinds):
                raise ValueError(f"it should be a number, and is {str(value).lower()}.")
        return value


def _kinds(hint: Any) -> list[Any]:
    return [hint, *(kind for member in get_args(hint) for kind in _kinds(member))]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'there is no time zone "{name}".{did_you_mean(name, available_timezones())}'
        ) from None
    return name


Timezone = Annotated[str, AfterValidator(_known_zone)]
