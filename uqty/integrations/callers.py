"""Who is asking, for the libraries that need another answer than everyone else gets."""

import sys
from types import FrameType


def asker() -> FrameType | None:
    """The frame that called into the core, which then turned to an integration."""
    frame = sys._getframe(1)
    while frame.f_back and module_of(frame).startswith("uqty.integrations."):
        frame = frame.f_back
    return frame.f_back


def module_of(frame: FrameType | None) -> str:
    """The name of the module whose code runs in that frame."""
    return "" if frame is None else str(frame.f_globals.get("__name__"))
