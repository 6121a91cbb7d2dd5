"""Wording that the readers of all formats share."""


class RecordingWarning(UserWarning):
    """A recording was read, but it is damaged or a choice had to be made."""


def option(keyword: str, value: object) -> str:
    """Spell an option both ways, since one message serves the library and the command."""
    dashed = f"--{keyword.replace('_', '-')}"
    return f"{dashed} {value} ({keyword}={value!r} in Python)"
