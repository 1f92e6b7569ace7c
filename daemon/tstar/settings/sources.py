"""Sources that may be either a file or a web address."""

from urllib.parse import urlsplit


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def checked_url(url: str | None) -> str | None:
    if url is not None and not (urlsplit(url).scheme in ("http", "https") and urlsplit(url).hostname):
        raise ValueError("write a URL that begins with http:// or https://")
    return url
