"""MkDocs hooks: the README as the first page, the list of public names, and equations as MathML."""

import html
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# In a docstring's "Attributes: first, second: ...", mkdocstrings takes the second name for a type.
_SECOND_NAME = re.compile(r",(</\w+>)?</code></b>\s*\(<code>(.*?)</code>\)")


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    return files


def _public_names(match: re.Match[str]) -> str:
    module = importlib.import_module(match[1])
    things = (getattr(module, name) for name in module.__all__)
    paths = [
        one.__name__ if inspect.ismodule(one) else f"{one.__module__}.{one.__name__}"
        for one in things
        if inspect.ismodule(one) or callable(one)
    ]
    return "\n\n".join(f"::: {path}" for path in paths)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"<!-- public names of ([\w.]+) -->", _public_names, markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so the site needs no script and no network."""

    def as_mathml(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _EQUATION.sub(as_mathml, _SECOND_NAME.sub(r",\1 \2</code></b>", content))
