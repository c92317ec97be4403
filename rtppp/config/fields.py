"""Field types that take values as people write them."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from streams.errors import InputError
from streams.transport.address import parse_address

T = TypeVar("T")


class Section(BaseModel):
    """A table of the file. The string under each field documents it in the configuration reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @classmethod
    def defaults(cls) -> Self:
        """What an empty table gives, without the milliseconds that building its own validator takes."""
        return cast(Self, cls.model_construct())


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    text, folder = str(path), (info.context or {}).get("folder", Path())
    if info.field_name == "directory" and (data := os.environ.get("RTPPP_DATA")):
        folder = Path(data)  # a service may not write beside its configuration
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError('in "double quotes" a backslash starts an escape such as \\n; write the path with /')
    if re.match(r"[\w+]{2,}:/", text):
        raise ValueError("must be a file on this machine, not a URL; download it first")
    if "\\" in text and not os.path.lexists(folder / path):  # written on Windows
        text = text.replace("\\", "/")
    return folder / os.path.expanduser(text)  # noqa: PTH111 (pathlib's raises for an unknown user)


def _source(text: str, info: ValidationInfo) -> str:
    text = text.strip()
    try:
        if ("://" in text or text.isprintable()) and not parse_address(text).is_file:
            return text
    except InputError as error:
        raise ValueError(str(error)) from None
    return str(_beside_file(Path(text), info))


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


FilePath = Annotated[Path, AfterValidator(_beside_file)]
"""A path, relative to the configuration file. A `directory`, which rtppp writes, is relative to $RTPPP_DATA if set."""
Source = Annotated[str, AfterValidator(_source)]
"""A URL, or a path or a glob relative to the configuration file. It may hold a password."""
Many = Annotated[tuple[T, ...], BeforeValidator(_listed)]
"""A list, or one value in place of it."""
Name = Annotated[T, BeforeValidator(_lower)]
"""One of some names, in any case."""
