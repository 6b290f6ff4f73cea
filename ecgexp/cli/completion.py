"""Tab completion through Hydra's own shell scripts, which call `ecgexp -sc query=SHELL`."""

import os
from collections.abc import Collection
from contextlib import suppress

from ecgexp.config import catalog
from ecgexp.config.compose import CONFIG_DIR, CONFIG_NAME, PRIMARY, flag_values, parse, primary, start_hydra
from ecgexp.config.hydra_private import completions
from ecgexp.errors import EcgexpError

_FLAGS = dict.fromkeys(["-cd", "--config-dir", "-cp", "--config-path"], CONFIG_DIR)
_FLAGS |= dict.fromkeys(["-cn", "--config-name"], CONFIG_NAME)
_SHELLS = ("bash", "zsh", "fish")


def shell_completion(words: list[str], commands: Collection[str]) -> None:
    action, _, shell = (words or [""])[0].partition("=")
    if action not in ("install", "uninstall", "query") or shell not in _SHELLS:
        raise EcgexpError('For tab completion in bash or zsh, run: eval "$(ecgexp -sc install=bash)"')
    if action != "query":
        start_hydra([]).shell_completion(PRIMARY, words[:1])
        return
    line = os.environ.get("COMP_LINE", "")
    line = line[: int(os.environ.get("COMP_POINT") or len(line))]
    # Whatever is wrong with a half-typed line, a message would only garble it.
    with suppress(Exception):
        print(*_matches(line, commands), sep="\n" if shell == "fish" else " ")


def _matches(line: str, commands: Collection[str]) -> list[str]:
    *before, word = [*line.split(), ""] if line.endswith(" ") else line.split()
    command = next((earlier for earlier in before if earlier in commands), None)
    if command is None:
        return [name for name in commands if name.startswith(word)]
    if command not in ("train", "data") or word.startswith("-") or before[-1] in _FLAGS:
        return []  # The shell then completes file names.
    flags, overrides = _read(before[before.index(command) + 1 :])
    # After a comma comes another value of the same key.
    key, equals, values = word.partition("=")
    listed, comma, last = values.rpartition(",")
    word, folders = key + equals + last, flag_values(flags, CONFIG_DIR)
    kind = {"study=": "studies", "dataset.scheme=": "conf/scheme"}.get(key + equals)
    if kind:
        found = [f"{key}={name}" for name in catalog.options(kind, folders)]
    else:
        hydra = start_hydra([*flags, *overrides])
        found = [*completions(hydra, primary(flags), " ".join([*overrides, word])), "study="]
    useful = (match for match in found if match.startswith(word) and "=_" not in match and match != "scheme=")
    return sorted({match.replace("=", f"={listed}{comma}", 1) for match in useful})


def _read(words: list[str]) -> tuple[list[str], list[str]]:
    """Return the flags that choose config, and the overrides that give one value."""
    flags, overrides = [], []
    for earlier, word in zip(["", *words], words, strict=False):
        name, _, value = word.partition("=")
        if earlier in _FLAGS or (name in _FLAGS and value):
            flags.append(_FLAGS[earlier] + word if earlier in _FLAGS else _FLAGS[name] + value)
            continue
        with suppress(EcgexpError):
            overrides += [word] if "=" in word and not parse([word])[0].is_sweep_override() else []
    return flags, overrides
