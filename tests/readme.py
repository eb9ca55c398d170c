"""The README's ten minutes: its commands, and the files and output that it shows."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parent.parent
_README = (ROOT / "README.md").read_text(encoding="utf-8")
_SECTION = _README.partition("\n## Ten minutes")[2].partition("\n## ")[0]
_NUMBER = re.compile(r"\d+")


def shown(language):
    return re.findall(rf"```{language}\n(.*?)```", _SECTION, re.DOTALL)


def commands():
    return [shlex.split(line) for block in shown("sh") for line in block.splitlines()]


def check_results(folder, last_output):
    """Another processor or library may move a figure a little."""
    [stops], [output] = shown("csv"), shown("text")
    assert (folder / "stops.csv").read_text() == stops
    assert _NUMBER.sub("#", last_output) == _NUMBER.sub("#", output), last_output
    chance, printed = (int(_NUMBER.match(one)[0]) for one in (last_output, output))
    assert abs(chance - printed) <= 3, last_output
