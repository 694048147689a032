"""The front end's files, and plotly's own script. Nothing comes from the internet."""

import gzip
import importlib.util
import re
from functools import cache
from pathlib import Path

_STATIC = Path(__file__).parent / "static"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)
_NAMED_EXPORT = re.compile(r"^export (?!default)", re.MULTILINE)


def script(entry: str) -> str:
    """A module and all that it imports as one module, since a widget's script can import no file.

    The modules then share one scope, so their top-level names must differ.
    """
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in sources:
            text = _read(name)
            for imported in _IMPORT.findall(text):
                add(imported)
            sources[name] = _NAMED_EXPORT.sub("", _IMPORT.sub("", text))

    add(entry)
    return "\n".join(sources.values())


def styles(*names: str) -> str:
    return "\n".join(map(_read, names))


def plotly_script() -> bytes:
    package = importlib.util.find_spec("plotly")  # importing it is slower, and only one file is needed
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The page draws with plotly. Install it with `pip install plotly`.")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


@cache
def packed_plotly_script() -> bytes:
    """A third of the size, which matters when a whole class opens the page over one wireless network."""
    return gzip.compress(plotly_script(), compresslevel=3)


def _read(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")
