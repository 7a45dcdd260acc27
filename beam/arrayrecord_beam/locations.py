"""The parts of a location. Only an HTTP address has credentials and a query. Elsewhere `?` and `@` are in the name."""

import re
from urllib.parse import quote

_HTTP = re.compile(r"(https?://)([^/?#]*@)?([^?#]*)(.*)", re.IGNORECASE | re.DOTALL)


def name_of(location: str) -> str:
    """The location without its secrets, for messages."""
    parts = _HTTP.match(location)
    return parts[1] + parts[3] if parts else location


def beside(location: str, name: str) -> str:
    """The location of another file in the same folder, with the same credentials and query."""
    parts = _HTTP.match(location)
    path, query = (location[: parts.end(3)], parts[4]) if parts else (location, "")
    return f"{path.rpartition('/')[0]}/{quote(name) if parts else name}{query}"
