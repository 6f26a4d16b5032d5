"""Putting the systemCall function object where a case's solver looks, and taking it out again.

All that is added lies between marker comments, so removing it gives back the very bytes that were there.
"""

import os
import re
import shlex
import sys
import textwrap
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.resources import shipped
from fbnr_foam.foam.source import Source, load
from fbnr_foam.foam.syntax.dictionary import Dictionary, Parser
from fbnr_foam.foam.syntax.tokens import Text

# Installed hooks are found by these, so they never change.
_BEGIN, _END = "// fbnr-foam hook: begin", "// fbnr-foam hook: end"
_WRAPPER = "functions // added for the fbnr-foam hook"

_BLOCK = re.compile(rb"(?:\r?\n)?[ \t]*%s.*?%s[ \t]*(?:\r?\n)?" % (_BEGIN.encode(), _END.encode()), re.DOTALL)
_EMPTY_WRAPPER = re.compile(rb"\r?\n%s\r?\n\{\s*\}\r?\n" % _WRAPPER.encode())
_COMMENT_OR_STRING = re.compile(rb'//[^\n]*|/\*.*?\*/|("(?:[^"\\]|\\.)*")', re.DOTALL)
_BY_HAND = re.compile(rb'#includeFunc\s+fbnr\b|#include\s+"(?:[^"]*/)?fbnr"|fbnr.foam\S*\s+reconstruct')


def install(case: Path, region: str = "") -> str:
    """Returns what was done."""
    contents = _contents(case)
    clean = {path: _without_hook(content) for path, content in contents.items()}
    for path, content in clean.items():
        if _BY_HAND.search(_without_comments(content)):
            return f"{path} calls fbnr-foam already; left as it is"
    path = _target(case, clean)
    wanted = clean | {path: _with_hook(path, clean[path], region)}
    return f"{'Installed the hook' if _store(contents, wanted) else 'The hook is already'} in {path}"


def remove(case: Path) -> str:
    contents = _contents(case)
    changed = _store(contents, {path: _without_hook(content) for path, content in contents.items()})
    return (
        f"Removed the hook from {changed[0]}"
        if changed
        else f"{case / 'system'} has no hook that `hook install` put there"
    )


def command(region: str) -> str:
    """The shell command. It names this interpreter, so that the solver needs no environment of ours."""
    # -P keeps the case's folder off the module path; -E ignores the PYTHONPATH that OpenFOAM's ParaView sets.
    here = str(Path(__file__).parents[2])
    on_python_path = here in map(os.path.abspath, os.environ.get("PYTHONPATH", "?").split(os.pathsep))
    python = ["env", f"PYTHONPATH={here}", sys.executable, "-P"] if on_python_path else [sys.executable, "-E", "-P"]
    words = [*python, "-m", "fbnr_foam", "reconstruct", "-newTimes", *(["-region", region] if region else [])]
    if any("\n" in word for word in words):
        raise FbnrError(f"{sys.executable!r}: a dictionary cannot hold a path or region with a line break")
    # A backslash must not meet the quote that a dictionary escapes, so the shell's quotes close between them.
    return " ".join(shlex.quote(word).replace('\\"', "\\''\"") for word in words) + ' -case "$FOAM_CASE" 2>&1'


def _contents(case: Path) -> dict[Path, bytes]:
    paths = [case / "system" / "controlDict", *filter(os.path.isfile, [case / "system" / "functions"])]
    sources = [Source(path) for path in paths if path == paths[0] or path.stat().st_size]
    return {source.path: bytes(Text(source, load(source)).view) for source in sources}


def _store(old: dict[Path, bytes], new: dict[Path, bytes]) -> list[Path]:
    changed = [path for path in old if new[path] != old[path]]
    for path in changed:
        atomic.write(Path(os.path.realpath(path)), [new[path]])  # through a link, which must stay one
    return changed


def _without_hook(content: bytes) -> bytes:
    return _EMPTY_WRAPPER.sub(b"", _BLOCK.sub(b"", content))


def _without_comments(content: bytes) -> bytes:
    return _COMMENT_OR_STRING.sub(lambda match: match[1] or b" ", content)


def _entries(path: Path, content: bytes) -> Dictionary:
    return Parser(verbatim=("",)).read(Text.of(Source(path), content))


def _target(case: Path, contents: dict[Path, bytes]) -> Path:
    """system/functions, if a solver would read it: it has a header, or controlDict includes it."""
    control, functions = case / "system" / "controlDict", case / "system" / "functions"
    included = re.search(rb'#\w*include\w*\s+"(?:[^"]*/)?functions"', _without_comments(contents[control]))
    if functions in contents and (included or "FoamFile" in _entries(functions, contents[functions])):
        return functions
    return control


def _with_hook(path: Path, content: bytes, region: str) -> bytes:
    template = (shipped("system_templates") / "fbnr").read_text("utf-8")
    call = '"' + command(region).replace('"', '\\"') + '"'
    entry = re.sub(r'"fbnr-foam .*"', lambda _: call, template[template.index("\nfbnr\n") + 1 :].rstrip())
    block = f"{_BEGIN}\n{entry}\n{_END}"
    indented, functions = f"\n{textwrap.indent(block, '    ')}\n", _entries(path, content).get("functions")
    if functions is not None:
        if content[functions.end - 1 : functions.end] not in (b"}", b")"):
            raise functions.error("functions is not written out here; add `#includeFunc fbnr` to it by hand")
        at, text = functions.end - 1, indented
    elif path.name == "functions":
        at, text = len(content), f"\n{block}\n"
    elif re.search(rb"#inputMode\s+(?!merge)\w", _without_comments(content)):
        raise FbnrError(
            f"{path}: with its #inputMode, a new `functions` could hide an included one; add the hook by hand"
        )
    else:  # if an included file has function objects, OpenFOAM merges the two
        at, text = len(content), f"\n{_WRAPPER}\n{{{indented}}}\n"
    text = text.replace("\n", "\r\n") if b"\r\n" in content else text
    return content[:at] + os.fsencode(text) + content[at:]
