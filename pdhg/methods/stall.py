"""What it means for an error to have stalled."""

STALL_RATIO = 0.9


def has_stalled(before: float, now: float) -> bool:
    """Whether the error has kept nine tenths of its size. Each caller says over what stretch."""
    return not now < STALL_RATIO * before
