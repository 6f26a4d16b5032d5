"""Putting the systemCall function object where a case's solver looks, and taking it out again.

The hook is known by its entry, since foamDictionary drops comments. While the comments around it last, removing
it gives back the very bytes that were there.
"""

import importlib.util
import os
import re
import shlex
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.resources import shipped
from fbnr_foam.foam.source import Source, load
from fbnr_foam.foam.syntax.dictionary import Dictionary, Parser, word
from fbnr_foam.foam.syntax.tokens import Text

# Installed hooks have these, so they never change.
_CALL = b"-m fbnr_foam reconstruct"
_BEGIN, _END = "// fbnr-foam hook: begin", "// fbnr-foam hook: end"
_WRAPPER = "functions // added for the fbnr-foam hook"

_PACKAGES = ("fbnr_foam", "numpy", "numba", "llvmlite", "scipy", "foamlib")

_BEFORE = re.compile(rb"(?:(?:\r?\n)?[ \t]*%s\s*|[ \t]*)\Z" % _BEGIN.encode())
_AFTER = re.compile(rb"(?:\s*%s)?[ \t]*(?:\r?\n)?" % _END.encode())
_EMPTY_WRAPPER = re.compile(rb"\r?\n%s\r?\n\{\s*\}\r?\n" % _WRAPPER.encode())
_COMMENT_OR_STRING = re.compile(rb'//[^\n]*|/\*.*?\*/|("(?:[^"\\]|\\.)*")', re.DOTALL)
_BY_HAND = re.compile(rb'#includeFunc\s+fbnr\b|#include\s+"(?:[^"]*/)?fbnr"|fbnr.foam\S*\s+reconstruct')


def install(case: Path, region: str = "", python: Sequence[str] = ()) -> str:
    """`python` is one of `pythons`, by default the first. Returns what was done."""
    contents = _contents(_files(case))
    clean = {path: _without_hook(path, content) for path, content in contents.items()}
    for path, content in clean.items():
        if _BY_HAND.search(_without_comments(content)):
            return f"{path} calls fbnr-foam already; left as it is"
    path = _target(clean)
    wanted = clean | {path: _with_hook(path, clean[path], command(python or pythons()[0], region))}
    return f"{'Installed the hook' if _store(contents, wanted) else 'The hook is already'} in {path}"


def remove(case: Path) -> str:
    paths = _files(case)
    spares = filter(os.path.isfile, map(_spare, paths))  # a file may have been copied from one with the hook
    contents = _contents([*paths, *spares])
    changed = _store(contents, {path: _without_hook(path, content) for path, content in contents.items()})
    return (
        f"Removed the hook from {' and '.join(map(str, changed))}"
        if changed
        else f"{case / 'system'} has no hook that `hook install` put there"
    )


def doubt(case: Path) -> str | None:
    """Why the case's solver may not see the hook, if there is a reason."""
    contents = _contents(_files(case))
    control, target = next(iter(contents)), _target(contents)
    if not _BY_HAND.search(_without_comments(contents[target])):
        return f"{control} calls fbnr-foam, but foamRun ignores its functions when there is a {target}"
    if not (solver := other_than_foam_run(case)):
        return None
    if target != control and not _includes_functions(contents[control]):
        return (
            f"{target}: only OpenFOAM 12 and later of openfoam.org read this file. If {solver} is of another "
            f'version, put `functions {{ #include "functions" }}` in {control}'
        )
    if target.suffix == ".orig":
        return f"{target}: unless {solver} is openfoam.org's, copy this file to {target.stem} before the run"
    return None


def other_than_foam_run(case: Path) -> str | None:
    """What to call the case's solver, unless it is known to be that of openfoam.org's later versions."""
    control = _files(case)[0]
    entries = _entries(control, _contents([control])[control])
    application = word(entries, "application")
    if application in ("foamRun", "foamMultiRun") or (application is None and {"solver", "regionSolvers"} & {*entries}):
        return None
    return application or "the solver"


def pythons() -> list[list[str]]:
    """Ways to start this interpreter without an environment of ours, the best first."""
    # -P keeps the case's folder off the module path; -E ignores the PYTHONPATH that OpenFOAM's ParaView sets.
    isolated = [sys.executable, "-E", "-P"]
    given = os.environ["PYTHONPATH"].split(os.pathsep) if os.environ.get("PYTHONPATH") else []
    specs = filter(None, map(importlib.util.find_spec, _PACKAGES))
    homes = {Path(spec.origin).resolve().parents[1] for spec in specs if spec.origin}
    needed = [folder for folder in given if Path(folder).resolve() in homes]
    kept = [os.path.abspath(folder) for folder in given if folder in needed or os.path.isabs(folder)]
    pinned = ["env", f"PYTHONPATH={os.pathsep.join(kept)}", sys.executable, "-P"]
    return [pinned] if needed else [isolated, pinned]


def command(python: Sequence[str], region: str = "") -> str:
    """For the shell."""
    words = [*python, "-m", "fbnr_foam", "reconstruct", "-newTimes", "-noInitialFields"]
    words += ["-region", region] if region else []
    if any("\n" in word for word in words):
        raise FbnrError(f"{sys.executable!r}: a dictionary cannot hold a path or region with a line break")
    # A backslash must not meet the quote that a dictionary escapes, so the shell's quotes close between them.
    return " ".join(shlex.quote(word).replace('\\"', "\\''\"") for word in words) + ' -case "$FOAM_CASE" 2>&1'


def _spare(path: Path) -> Path:
    return path.with_name(f"{path.name}.orig")


def _files(case: Path) -> list[Path]:
    """controlDict, and system/functions if there is one. openfoam.org's solvers take a .orig for a missing file."""
    control, functions = (
        _spare(path) if not os.path.lexists(path) and _spare(path).is_file() else path
        for path in (case / "system" / "controlDict", case / "system" / "functions")
    )
    return [control, functions] if functions.is_file() else [control]


def _contents(paths: list[Path]) -> dict[Path, bytes]:
    sources = [Source(path) for path in paths if path == paths[0] or path.stat().st_size]
    return {source.path: bytes(Text(source, load(source)).view) for source in sources}


def _store(old: dict[Path, bytes], new: dict[Path, bytes]) -> list[Path]:
    changed = [path for path in old if new[path] != old[path]]
    for path in changed:
        atomic.write(Path(os.path.realpath(path)), [new[path]])  # through a link, which must stay one
    return changed


def _without_hook(path: Path, content: bytes) -> bytes:
    for start, end in reversed(_hook_entries(path, content)):
        before, after = _BEFORE.sub(b"", content[:start], count=1), _AFTER.sub(b"", content[end:], count=1)
        content = before + after
    return _EMPTY_WRAPPER.sub(b"", content)


def _hook_entries(path: Path, content: bytes) -> list[tuple[int, int]]:
    """Where each dictionary lies that is called fbnr and holds the installer's command."""
    text, found = Text.of(Source(path), content), []
    while _CALL in content and (token := text.next()).text:
        if token.text == "fbnr" and text.peek().text == "{":
            text.next()
            calls = Parser(verbatim=("",)).read(text, "}").get("writeCalls")
            if calls is not None and _CALL in content[calls.start : calls.end]:
                found.append((token.start, text.at))
    return found


def _without_comments(content: bytes) -> bytes:
    return _COMMENT_OR_STRING.sub(lambda match: match[1] or b" ", content)


def _entries(path: Path, content: bytes) -> Dictionary:
    return Parser(verbatim=("",)).read(Text.of(Source(path), content))


def _includes_functions(control: bytes) -> bool:
    return bool(re.search(rb'#\w*include\w*\s+"(?:[^"]*/)?functions"', _without_comments(control)))


def _target(contents: dict[Path, bytes]) -> Path:
    """system/functions, if a solver would read it: it has a header, or controlDict includes it."""
    control, *others = contents
    for functions in others:
        if _includes_functions(contents[control]) or "FoamFile" in _entries(functions, contents[functions]):
            return functions
    return control


def _with_hook(path: Path, content: bytes, shell_command: str) -> bytes:
    template = (shipped("system_templates") / "fbnr").read_text("utf-8")
    call = '"' + shell_command.replace('"', '\\"') + '"'
    entry = re.sub(r'"fbnr-foam .*"', lambda _: call, template[template.index("\nfbnr\n") + 1 :].rstrip())
    block = f"{_BEGIN}\n{entry}\n{_END}"
    indented, functions = f"\n{textwrap.indent(block, '    ')}\n", _entries(path, content).get("functions")
    if functions is not None:
        if content[functions.end - 1 : functions.end] not in (b"}", b")"):
            raise functions.error("functions is not written out here; add `#includeFunc fbnr` to it by hand")
        at, text = functions.end - 1, indented
    elif path.stem == "functions":
        at, text = len(content), f"\n{block}\n"
    elif re.search(rb"#inputMode\s+(?!merge)\w", _without_comments(content)):
        raise FbnrError(
            f"{path}: with its #inputMode, a new `functions` could hide an included one; add the hook by hand"
        )
    else:  # if an included file has function objects, OpenFOAM merges the two
        at, text = len(content), f"\n{_WRAPPER}\n{{{indented}}}\n"
    text = text.replace("\n", "\r\n") if b"\r\n" in content else text
    return content[:at] + os.fsencode(text) + content[at:]
