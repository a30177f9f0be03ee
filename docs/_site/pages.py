"""MkDocs hooks that make the site from the pages as they stand in the repository.

The README is the front page, and its section "Manual" orders the navigation. A page that it does not list comes last,
so a new one needs no entry anywhere. A file outside docs/ that a page links to is copied into the site.
"""

import os
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# Pages from outside docs/, by their names in the site.
OUTSIDE = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)\s#]+")
CODE = re.compile(r"(^```.*?^```$|`[^`\n]*`)", re.MULTILINE | re.DOTALL)


def on_config(config: Any) -> None:
    manual = _text(OUTSIDE["index.md"]).partition("## Manual")[2]
    pages = [_name(page) for page in sorted(DOCS.glob("*.md"))]
    listed = [name for link in LINK.findall(manual) if (name := _name(ROOT / link)) in pages]
    results = [_name(page) for page in sorted(DOCS.glob("results/*.md"))]
    config.nav = [{"Overview": "index.md"}, *dict.fromkeys(listed + pages), "contributing.md", {"Results": results}]


def on_files(files: Files, config: Any) -> None:
    wanted = set(OUTSIDE.values())
    for page in *OUTSIDE.values(), *DOCS.rglob("*.md"):
        wanted |= {(page.parent / link).resolve() for link in LINK.findall(CODE.sub("", _text(page)))}
    for path in sorted(wanted):
        if path.is_file() and not path.is_relative_to(DOCS):
            files.append(File.generated(config, _name(path), abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    folder, here = Path(page.file.abs_src_path).parent, posixpath.dirname(page.file.src_uri)

    def in_site(link: re.Match[str]) -> str:
        return posixpath.relpath(_name(folder / link[0]), here or ".")

    parts = CODE.split(markdown)  # prose and code in turn
    parts[::2] = [LINK.sub(in_site, prose) for prose in parts[::2]]
    return "".join(parts)


def _name(path: Path) -> str:
    """Where a file of the repository stands in the site."""
    path = path.resolve()
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    copied = "files/" + Path(os.path.relpath(path, ROOT)).as_posix()
    return next((name for name, source in OUTSIDE.items() if source == path), copied)


def _text(page: Path) -> str:
    return page.read_text(encoding="utf-8")
