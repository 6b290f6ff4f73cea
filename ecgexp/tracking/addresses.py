"""What MLflow's variables for the store and the registry may name."""

import re
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from sqlalchemy import make_url

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.local import sqlite_url

_HOST_AND_PORT = r"([\w.-]+|\[[0-9a-fA-F:]+\]):\d+(/.*)?"


def resolve(variable: str, uri: str) -> str:
    """Return a folder as the URL of the database in it. Whatever else MLflow takes stays as it is."""
    if re.fullmatch(_HOST_AND_PORT, uri):
        raise EcgexpError(
            f"{variable}={uri} names no protocol. Write http://{uri} for a server, or ./{uri} for a folder."
        )
    parts = urlparse(uri)
    if parts.scheme == "sqlite":
        return sqlite_url(Path(make_url(uri).database or "mlflow.db").resolve())
    if uri in ("databricks", "databricks-uc") or (len(parts.scheme) > 1 and parts.scheme != "file"):
        return uri
    path = Path(url2pathname(parts.path) if parts.scheme == "file" else uri).expanduser().resolve()
    return sqlite_url(path if path.is_file() else path / "mlflow.db")


def database_of(uri: str) -> Path | None:
    return Path(make_url(uri).database or "") if uri.startswith("sqlite:") else None


def require_server(uri: str, variable: str) -> None:
    import requests

    try:
        requests.get(f"{uri.rstrip('/')}/health", timeout=20)
    except requests.exceptions.SSLError:
        return  # The server is there, and MLflow has its own settings for certificates.
    except requests.RequestException:
        raise EcgexpError(
            f"No MLflow server answers at {hide_passwords(uri)}. Start it, or unset {variable}."
        ) from None


def public_address(uri: str) -> str:
    """Return a server's address without the login that it may hold."""
    return re.sub(r"(?<=://).*@", "", uri).rstrip("/")
