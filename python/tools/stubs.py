"""Writes lowcrest/_keywords.pyi from the table of settings in the installed package.

Run `scripts/test-python.sh --stubs` after changing a setting.
"""

from pathlib import Path
from typing import Any

from lowcrest import _convert, _link, _stages

TARGET = Path(__file__).parents[1] / "lowcrest" / "_keywords.pyi"
COMMANDS = (
    "loopback",
    "tx",
    "rx",
    "papr",
    "dpd",
    "sim",
    "coverage",
    "schemes",
    "devices",
)
HEAD = """\
# Made by python/tools/stubs.py from the table of settings. Do not edit.
# fmt: off
import os
from collections.abc import Iterable
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._stages import Stage
"""
# Text is for units and ranges, such as "915M" or "0:20:2".
TYPES = {
    "Switch": "bool",
    "Integer": "int | str",
    "Number": "float | str",
    "Antennas": "int | str | Iterable[int]",
    "Path": "str | os.PathLike[str]",
}


def annotation(keyword: str, key: dict[str, Any]) -> str:
    one = TYPES.get(key["kind"], "float | str" if key["kind"] != "Model" else "str")
    if key["kind"] == "Word":
        words = ", ".join(f'"{word}"' for word in key["words"])
        one = f"Literal[{words}]"
    if keyword in _convert.SAMPLE_KEYWORDS:
        one += " | ArrayLike"
    if keyword in _stages.KEYWORDS:
        one = "Stage" if key["is_code"] else f"{one} | Stage"
        return f"{one} | Iterable[{one} | None] | None"
    return (
        f"{one} | None"
        if key["several"] == "Refused"
        else f"{one} | Iterable[{one}] | None"
    )


def stub() -> str:
    """Each keyword stands once, in a base class of just those classes that take it."""
    keys = _convert.keys()
    users = {
        keyword: tuple(
            [command.title() for command in COMMANDS if command in key["commands"]]
            + ["Link"] * (keyword in _link.link_keywords())
            + ["Every"]
        )
        for keyword, key in keys.items()
    }
    # A base is named by its first keyword.
    bases = {
        own: "_" + keyword.title().replace("_", "")
        for keyword, own in reversed(users.items())
    }
    lines = [HEAD]
    for own in dict.fromkeys(users.values()):
        lines.append(f"class {bases[own]}(TypedDict, total=False):")
        for keyword in (keyword for keyword in keys if users[keyword] == own):
            lines.append(f"    {keyword}: {annotation(keyword, keys[keyword])}")
            lines.append(f'    """{keys[keyword]["help"]}"""')
        lines.append("")
    for name in [*map(str.title, COMMANDS), "Link", "Every"]:
        parents = ", ".join(base for own, base in sorted(bases.items()) if name in own)
        lines.append(f"class {name}({parents or 'TypedDict'}): ...")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    TARGET.write_text(stub(), "utf-8")
