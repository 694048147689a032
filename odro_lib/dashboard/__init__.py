"""The page. `Dashboard` loads on first use, so that reports can be written without the widget libraries."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from odro_lib.dashboard.page import Dashboard

__all__ = ["Dashboard"]


def __getattr__(name: str) -> Any:
    if name != "Dashboard":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from odro_lib.dashboard.page import Dashboard

    return Dashboard
