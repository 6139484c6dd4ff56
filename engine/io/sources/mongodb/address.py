"""MongoDB addresses, handled so that a password never shows.

A password with an unescaped `/`, `?` or `@` makes the driver read parts of it as the host or the database, and
quote them in its errors. So such an address is refused before the driver sees it, in words that quote none of it.
"""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote, unquote_plus

from engine.model.errors import SettingError
from engine.model.text import printable

_SCHEME = re.compile(r"\s*mongodb(\+srv)?:", re.IGNORECASE)
_SECRET_OPTIONS = r"(?:\w*password|authMechanismProperties)="
_LOGIN_IN_TEXT = re.compile(r"(mongo[\w+]*:/*)[^\n]*@", re.IGNORECASE)
_OPTION_IN_TEXT = re.compile(rf"([?&;]{_SECRET_OPTIONS})([^&;\s]*)", re.IGNORECASE)
_HOST = r"(?:\[[0-9a-fA-F:.%\w]+\]|[\w.%-]+)(?::\d{1,5})?"
_ADDRESS = re.compile(
    rf"(?P<scheme>mongodb(?:\+srv)?://)(?:[^:/?@]+(?::(?P<password>[^:/?@]*))?@)?(?P<hosts>{_HOST}(?:,{_HOST})*)"
    r"(?:/[^/?@]*)?(?:\?[^@]*)?"
)
_FROM_ENVIRONMENT = "env:"


def resolve(text: str) -> str:
    """`text` itself, or for `env:NAME` the value of that environment variable."""
    if not text.startswith(_FROM_ENVIRONMENT):
        return text
    name = text.removeprefix(_FROM_ENVIRONMENT)
    if not os.environ.get(name):
        raise SettingError(f"the environment variable {printable(redact(name), 60)} is not set")
    return os.environ[name]


def is_address(text: str) -> bool:
    """Whether `text` is meant as a MongoDB address, well formed or not."""
    return bool(_SCHEME.match(resolve(text)))


def redact(text: str) -> str:
    """Any text, with the login and the secret options of each MongoDB address in it blanked out."""
    return _OPTION_IN_TEXT.sub(r"\1***", _LOGIN_IN_TEXT.sub(r"\1***@", text))


@dataclass(frozen=True)
class CollectionAddress:
    """One collection on one server. Its `str` and `repr` are safe to show."""

    uri: str = field(repr=False)
    server: str
    database: str
    name: str
    secrets: tuple[str, ...] = field(repr=False)

    @classmethod
    def at(cls, address: str, collection: str | None, flag: str = "--collection") -> "CollectionAddress":
        """Check an address and the DB.NAME that was given with `flag`."""
        uri = resolve(address).strip()
        parts = _ADDRESS.fullmatch(uri)
        if not parts:
            raise SettingError(
                "the address cannot be read; write any : / ? @ % in a name, a password or an option as "
                "%3A %2F %3F %40 %25, and give USER:PASSWORD@HOST:PORT/?OPTIONS after mongodb://"
            )
        if not collection:
            raise SettingError(f"a MongoDB address needs {flag} DB.NAME")
        database, _, name = collection.partition(".")
        if not re.fullmatch(r'[^\s/\\"$\0]{1,63}', database) or not re.fullmatch(r"[^$\0.]+(\.[^$\0.]+)*", name):
            raise SettingError(f"{flag} must be of the form DB.NAME, not {printable(redact(collection), 60)!r}")
        given = [parts["password"] or "", *(value for _, value in _OPTION_IN_TEXT.findall(uri))]
        secrets = {form for secret in given for form in (secret, unquote(secret), unquote_plus(secret)) if form}
        return cls(uri, parts["scheme"] + parts["hosts"], database, name, tuple(sorted(secrets, key=len, reverse=True)))

    @property
    def namespace(self) -> str:
        return f"{self.database}.{self.name}"

    def __str__(self) -> str:
        return printable(f"{self.server}/{self.namespace}")

    def explain(self, error: BaseException) -> str:
        """A driver's error in one short line, without the password."""
        text = redact(str(error))
        for secret in self.secrets:
            text = text.replace(secret, "***")
        text = re.split(r" \(configured timeouts|, Timeout: |, full error: ", text)[0]
        return printable(text or type(error).__name__, 200)
