"""What a configured address may be told and another host may not."""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import unquote, unquote_plus

import httpx

SECRET_NAME = re.compile(r"key|token|secret|passw|auth|cookie|signature|^(sig|code|appid)$", re.IGNORECASE)
SHORTEST_UNMISTAKABLE = 8


class Credentials:
    """`secrets` are the values of `${NAME}`. Those typed into a header or a parameter are known by its name."""

    def __init__(self, home: httpx.URL, headers: Mapping[str, str], secrets: Iterable[str]) -> None:
        self._home, self._headers = home, dict(headers)
        named = [value for name, value in (*headers.items(), *home.params.multi_items()) if SECRET_NAME.search(name)]
        last_words = (word for value in named for word in value.split()[-1:])
        self._secrets = {*secrets, *last_words, home.password or home.username} - {""}

    def is_home(self, url: httpx.URL) -> bool:
        """The configured scheme, host and port, or the same host after the step up from http to https."""
        home = self._home
        is_step_up = (home.scheme, home.port, url.scheme) == ("http", None, "https")
        return (url.host, url.port) == (home.host, home.port) and (url.scheme == home.scheme or is_step_up)

    def headers_for(self, url: httpx.URL) -> dict[str, str]:
        return self._headers if self.is_home(url) else {}

    def set_header(self, name: str, value: str) -> None:
        self._headers[name] = value

    def login_for(self, url: httpx.URL) -> tuple[str, str] | None:
        return (self._home.username, self._home.password) if self._home.userinfo and self.is_home(url) else None

    def are_in(self, text: str) -> bool:
        """A short secret counts only as a whole word."""
        spellings = {text, unquote(text), unquote_plus(text), unquote(unquote(text))}
        patterns = (
            re.escape(secret) if len(secret) >= SHORTEST_UNMISTAKABLE else rf"(?<![\w.-]){re.escape(secret)}(?![\w.-])"
            for secret in self._secrets
        )
        return any(re.search(pattern, spelling) for pattern in patterns for spelling in spellings)

    def completed(self, link: httpx.URL) -> httpx.URL:
        """A link to a next page, with the key that servers leave out and the https that those behind a proxy forget."""
        if (self._home.scheme, link.scheme) == ("https", "http") and self.is_home(link.copy_with(scheme="https")):
            link = link.copy_with(scheme="https")
        keys = {name: value for name, value in self._home.params.items() if self.are_in(value)}
        lacking = {name: value for name, value in keys.items() if name not in link.params}
        return link.copy_merge_params(lacking) if lacking and self.is_home(link) else link
