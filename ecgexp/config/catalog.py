"""Finds config files: in the folders that the command names, the working directory, and then the package."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgexp.config.limits import check_file
from ecgexp.errors import EcgexpError

_PACKAGE = Path(__file__).parents[1]
# A wheel holds conf/ and studies/ inside the package, and a checkout beside it.
_SHIPPED = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent

Config = dict[str, Any]


def folders(kind: str, extra: Sequence[str] = ()) -> list[Path]:
    """`kind` is `studies`, `conf` or a group such as `conf/model`. Each `extra` folder is another `conf`."""
    inner = kind.removeprefix("conf").lstrip("/")
    places = [*(Path(folder, inner) for folder in extra), Path.cwd() / kind, _SHIPPED / kind]
    return [folder for folder in dict.fromkeys(places) if folder.is_dir()]


def options(kind: str, extra: Sequence[str] = ()) -> list[str]:
    return sorted({path.stem for folder in folders(kind, extra) for path in folder.glob("[!_.]*.yaml")})


def find(kind: str, name: str, key: str, extra: Sequence[str] = ()) -> Path:
    """Return the file that `key=name` asks for."""
    if name not in (known := options(kind, extra)):
        noun = "study" if kind == "studies" else Path(kind).name
        raise EcgexpError(f"{key}={name} is not a {noun}. Choose one of {', '.join(known)}.")
    return next(path for folder in folders(kind, extra) if (path := folder / f"{name}.yaml").is_file())


def check_own_file(path: Path) -> None:
    """Hold a file that Hydra is about to read to the limits. The shipped ones are within them."""
    if path.is_file() and not path.is_relative_to(_SHIPPED / "conf"):
        check_file(path)


def read_settings(path: Path) -> Config:
    return _read(path, as_text=False)


def read_scheme(name: str, extra: Sequence[str] = ()) -> Config:
    """Every value is read as text: YAML would take the symbols `~` and `=`, or a class `no`, for more."""
    content = _read(find("conf/scheme", name, "dataset.scheme", extra), as_text=True)
    if content.get("normal") in ("", "null", "~"):
        del content["normal"]
    return {**content, "name": name}


def _read(path: Path, as_text: bool) -> Config:
    check_file(path)
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        content = yaml.load(text, yaml.BaseLoader)
        if isinstance(content, dict) and not as_text:
            # OmegaConf's reader takes 1e-3 for a number, and refuses a key that is given twice.
            content = OmegaConf.to_container(OmegaConf.create(text))
    except UnicodeDecodeError:
        raise EcgexpError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise EcgexpError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict) or not content:
        raise EcgexpError(f"{path} holds no settings. Write them as `key: value`.")
    return content
