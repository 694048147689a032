"""A learner's problem, clustering, radius schedule and support as JSON, and back."""

from collections.abc import Mapping
from typing import Any

from odro_lib.clustering import CLUSTERINGS, FullData
from odro_lib.core.errors import InputError
from odro_lib.core.radius import SCHEDULES
from odro_lib.core.supports import SUPPORTS
from odro_lib.problems import PROBLEMS


def _registry(role: str) -> Mapping[str, type]:
    registries: dict[str, Mapping[str, type]] = {
        "problem": PROBLEMS,
        "clustering": {**CLUSTERINGS, "full": FullData},
        "radius": SCHEDULES,
        "support": SUPPORTS,
    }
    return registries[role]


def describe(role: str, part: Any) -> dict[str, Any]:
    """The registered name and the arguments of a part, or only the name of its class if it is the user's own."""
    for name, kind in _registry(role).items():
        if type(part) is kind:  # a subclass may behave differently
            arguments = vars(part) if role == "radius" else getattr(part, "arguments", lambda: None)()
            if arguments is not None:
                return {"name": name, "arguments": arguments}
    return {"own": type(part).__name__}


def rebuild(role: str, description: dict[str, Any], given: Any) -> Any:
    """The part that was described, or `given` where the file could not hold it."""
    if "own" not in description and description["name"] in _registry(role):
        if given is not None:
            raise InputError(f"The file holds its own {role} ({description['name']}). Leave out {role}=.")
        return _registry(role)[description["name"]](**description["arguments"])
    if given is None:
        name = description.get("own") or description["name"]
        raise InputError(f"The saved learner has a {role} that a file cannot hold ({name}). Pass it again as {role}=.")
    if role != "radius" and description.get("own", type(given).__name__) != type(given).__name__:
        raise InputError(
            f"The saved {role} is a {description['own']}, not a {type(given).__name__}. Pass the same one."
        )
    return given
