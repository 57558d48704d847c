"""What every section of catre.toml shares."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from catre.settings.names import name_key


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _lower(name: str) -> str:
    return " ".join(name.split()).lower()


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Year = Annotated[Whole, Field(ge=1500, le=2500)]
Name = Annotated[str, Field(min_length=1)]
Currency = Annotated[str, Field(pattern="^[A-Za-z]{3}$"), AfterValidator(str.upper)]
Label = Annotated[Name, AfterValidator(_lower)]
LabelList = Annotated[list[Label], BeforeValidator(listed), Field(min_length=1)]
Names = Annotated[list[Name], BeforeValidator(listed), Field(min_length=1)]


def _keywords(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (word for word in get_args(annotation) if isinstance(word, str))
    else:
        for argument in get_args(annotation):
            yield from _keywords(argument)


def _as_declared(value: Any, annotation: Any) -> Any:
    if isinstance(value, list):
        return [_as_declared(each, annotation) for each in value]
    if not isinstance(value, str):
        return value
    return next((word for word in _keywords(annotation) if word.lower() == value.strip().lower()), value)


class Section(BaseModel):
    """A table of settings. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        defer_build=True,
        validate_default=True,
    )

    def gave(self, *names: str) -> list[str]:
        """Those of `names` that the user set."""
        return [name for name in names if name in self.model_fields_set]

    def check(self) -> None:
        """Raise ValueError where settings contradict one another."""

    def at_most_one(self, *names: str) -> None:
        if len(given := self.gave(*names)) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")

    def exactly_one(self, *names: str) -> None:
        self.at_most_one(*names)
        if not self.gave(*names):
            raise ValueError(f"give {' or '.join(names)}")

    def together(self, *names: str) -> None:
        if 0 < len(self.gave(*names)) < len(names):
            raise ValueError(f"give {' and '.join(names)} together, or neither")

    @model_validator(mode="before")
    @classmethod
    def _keywords_in_any_case(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        fields = cls.model_fields
        return {
            name: _as_declared(value, fields[name].annotation) if name in fields else value
            for name, value in written.items()
        }

    @model_validator(mode="after")
    def _run_check(self) -> Any:
        self.check()
        return self


def require_distinct(what: str, names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name_key(name) in seen:
            raise ValueError(f'{what} "{name}" is given twice')
        seen.add(name_key(name))
