"""MkDocs's hooks, which make the site from pages that are written for a clone.

The README becomes the first page, and what the pages link to outside docs/ comes along under
repository/. The keys are listed from the schema. Equations become MathML, which needs no script.
"""

import html
import os
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

from hetpf.settings.key_groups import default_of, keys_by_job
from hetpf.settings.shipped import GROUPS, options

ROOT = Path(__file__).resolve().parent.parent
DOCS, README = ROOT / "docs", ROOT / "README.md"
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#]+")
_EQUATION = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')
_LANGUAGES = {".py": "python", ".sh": "sh", ".yaml": "yaml", ".cff": "yaml", ".csv": "text"}


def on_files(files: Files, config: Any) -> None:
    files.append(File.generated(config, "index.md", abs_src_path=str(README)))
    pages = [Path(page.abs_src_path or "") for page in files.documentation_pages()]
    targets = {
        (page.parent / link).resolve()
        for page in pages
        for link in _LINK.findall(page.read_text(encoding="utf-8"))
    }
    for target in sorted(targets - {README}):
        if target.is_relative_to(DOCS) or not target.exists():
            continue
        if target.suffix == ".png":
            files.append(File.generated(config, _address(target), abs_src_path=str(target)))
        else:
            files.append(File.generated(config, _address(target), content=_listing(target)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.abs_src_path is None:  # a listing
        return markdown
    source, address = Path(page.file.abs_src_path).parent, Path(page.file.src_uri).parent

    def on_the_site(link: re.Match[str]) -> str:
        return Path(os.path.relpath(_address((source / link[0]).resolve()), address)).as_posix()

    return _LINK.sub(on_the_site, markdown).replace("<!-- keys -->", _keys())


def on_page_content(content: str, **_: Any) -> str:
    def typeset(equation: re.Match[str]) -> str:
        display = "block" if equation[1] == "div" else "inline"
        return str(convert(html.unescape(equation[2]), display=display))

    return _EQUATION.sub(typeset, content)


def _address(path: Path) -> str:
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"repository/{path.relative_to(ROOT).as_posix()}{'' if path.suffix == '.png' else '.md'}"


def _listing(target: Path) -> str:
    """A page with the text of a file, or of those in a folder."""
    lines = [f"# {target.relative_to(ROOT)}"]
    for path in sorted(target.rglob("*")) or [target]:
        if path.suffix in _LANGUAGES and "outputs" not in path.relative_to(ROOT).parts:
            if path != target:
                lines.append(f"## {path.relative_to(target)}")
            lines.append(f"```{_LANGUAGES[path.suffix]}\n{path.read_text(encoding='utf-8')}```")
    return "\n\n".join(lines)


def _keys() -> str:
    lines = [
        f"- `{group}=` one of {', '.join(f'`{name}`' for name in sorted(options(group)))}"
        for group in GROUPS
    ]
    for job, fields in keys_by_job().items():
        lines += ["", f"## {job}", "", "| key | default | meaning | takes |", "|---|---|---|---|"]
        for key, field in fields.items():
            meaning, takes = field.metadata["doc"], field.metadata["kind"].description
            lines.append(f"| `{key}` | {default_of(field)} | {meaning} | {takes} |")
    return "\n".join(lines)
