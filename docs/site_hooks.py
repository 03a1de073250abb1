"""MkDocs hooks that make the README the site's home page, and copy in the files outside docs/ that pages link to."""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for page in files.documentation_pages():
        for link in LINK.findall(page.content_string):
            target = _target(page, link)
            if target.is_file() and not files.get_file_from_path(uri := _site_path(target)):
                files.append(File.generated(config, uri, abs_src_path=str(target)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def within_site(link: re.Match[str]) -> str:
        path = os.path.relpath(_site_path(_target(page.file, link[0])), Path(page.file.src_uri).parent)
        return Path(path).as_posix()

    # A marker of a generated table would otherwise become its last row.
    return LINK.sub(within_site, re.sub(r"^<!--.*-->$", "", markdown, flags=re.MULTILINE))


def _target(page: File, link: str) -> Path:
    return (Path(page.abs_src_path).parent / link).resolve()


def _site_path(path: Path) -> str:
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"repository/{path.relative_to(ROOT).as_posix()}"
