"""How a setting is declared, and how a value given for it is checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from engine.model.errors import SettingError
from engine.model.text import printable

_T = TypeVar("_T")
Stage = Literal["association", "rectification", "service"]
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Spec:
    """What there is to know about one setting."""

    default: Any
    unit: str
    doc: str
    """What it is, and what raising it does."""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    check: Callable[[Any], str | None] | None = None
    """A further test, which returns what the value must be if it fails."""

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return "text"
        if isinstance(self.default, tuple):
            return "numbers, separated by commas"
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        return f"{kind} from {self.low:g} to {self.high:g}"

    def parse(self, name: str, given: object) -> Any:
        """`given`, typed or as text, as a value of this setting."""
        try:
            value = self._convert(given)
        except (TypeError, ValueError, KeyError, OverflowError):
            raise SettingError(f"{name} must be {self.allowed}, not {printable(repr(given), 60)}") from None
        if self.check and (wanted := self.check(value)):
            raise SettingError(f"{name} must be {wanted}, not {printable(repr(given), 60)}")
        return value

    def _convert(self, given: Any) -> Any:
        if isinstance(self.default, bool):
            return _TRUTHS[str(given).strip().lower()]
        if isinstance(self.default, str):
            if not isinstance(given, str) or (self.choices and given.strip().lower() not in self.choices):
                raise ValueError(given)
            return given.strip().lower() if self.choices else given.strip()
        if isinstance(self.default, tuple):
            parts = given.strip("[]() ").replace(",", " ").split() if isinstance(given, str) else given
            return tuple(self._number(part) for part in parts)
        number = self._number(given)
        if isinstance(self.default, int) and not number.is_integer():
            raise ValueError(given)
        return type(self.default)(number)

    def _number(self, given: Any) -> float:
        number = float(given)
        if isinstance(given, bool) or not math.isfinite(number) or not self.low <= number <= self.high:
            raise ValueError(given)
        return number


def setting(default: _T, unit: str, doc: str, **limits: Any) -> _T:
    """Declare a field of the settings model. `limits` are the remaining fields of `Spec`."""
    return field(default=default, metadata={"spec": Spec(default, unit, doc, **limits)})


def value_text(value: object) -> str:
    """A setting's value as one would type it."""
    if isinstance(value, tuple | list):
        return ",".join(map(value_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
