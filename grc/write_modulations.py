"""Copy the table in `blindeq.link.modulations` into the Companion definitions beside this file.

Companion reads only YAML, and checks a block without importing it. So the names have to be written
out there, on the lines that end in a comment "generated: ...". Run this after changing the table.
"""

import json
import re
from pathlib import Path

from blindeq.link.modulations import MODULATIONS


def rewritten(definition: str) -> str:
    """Return the text of a definition with its generated lines up to date."""
    return re.sub(r"(?m)^(.*?)  # generated: (.*)$", _rewritten_line, definition)


def _rewritten_line(match: re.Match[str]) -> str:
    line, selection = match.groups()
    labels = {name: each.label for name, each in MODULATIONS.items()}
    if selection == "all and cm":
        labels["cm"] = "Any constant envelope"
    elif selection != "all":
        labels = {name: labels[name] for name in labels if getattr(MODULATIONS[name], selection)}
    if line.lstrip().startswith("options:"):
        line = f"    options: {json.dumps([repr(name) for name in labels])}"
    elif line.lstrip().startswith("option_labels:"):
        line = f"    option_labels: [{', '.join(labels.values())}]"
    else:
        line = re.sub(r"\bin \(.*?\)", f"in {tuple(labels)}", line, count=1)
    return f"{line}  # generated: {selection}"


if __name__ == "__main__":
    for file in Path(__file__).parent.glob("*.block.yml"):
        file.write_text(rewritten(file.read_text(encoding="utf-8")), encoding="utf-8")
