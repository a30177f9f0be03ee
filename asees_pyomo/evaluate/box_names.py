"""The components that a working copy gains for a model's black boxes. Checkpoints hold these names, so they stay."""

import re

OUTPUT, ARGUMENT, LINK = "black_box", "black_box_argument", "black_box_link"
# Underscores are appended to a name that the model uses itself.
_MEMBER = re.compile(rf"(.*\.)?({OUTPUT}|{ARGUMENT}|{LINK})_*\[[\d,]+\]")


def is_added(name: str) -> bool:
    """Whether this is the full name of a member of one of them."""
    return _MEMBER.fullmatch(name) is not None
