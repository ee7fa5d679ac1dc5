"""Digests that tell one version of a model from another, so that their runs are never blended."""

import ast
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

from cmm.files.models import BUILT_IN, Model

DEFINING = {"python", "interpreter", "command", "templates", "files", "outputs", "umbridge", "missing"}


def digest(document: object) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True, default=repr).encode()).hexdigest()


def version_of(model: Model) -> str:
    return digest([entry_digest(model), Sources(model).digest()])


def entry_digest(model: Model) -> str:
    """Of the keys that can change a run's outputs. A timeout or a queue cannot."""
    entry = model.entry.model_dump(mode="json", include=DEFINING, exclude_defaults=True)
    return hashlib.sha256(json.dumps(entry, sort_keys=True).encode()).hexdigest()


def _portable(model: Model) -> str:
    """The entry without what may differ between workers' machines: where programs and servers are."""
    entry = model.entry.model_dump(mode="json", include={"outputs": True, "umbridge": {"name", "config"}})
    # Keys that format 1 lacked count only where they are used.
    for name, pattern in model.entry.outputs.items():
        unused = {key for key in ("along", "at") if getattr(pattern, key) is None}
        unused |= set() if pattern.column else {"column", "reduce"}
        entry["outputs"][name] = pattern.model_dump(mode="json", exclude=unused)
    entry |= {"missing": model.entry.missing} if model.entry.missing else {}
    program, *arguments = model.entry.command or [model.entry.python or ""]
    return json.dumps([entry, program.rpartition("/")[2], arguments, model.entry.templates], sort_keys=True)


class Sources:
    """A model's entry and files: those that it names, and the modules beside it that they import."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._paths: list[Path] = []
        self._stamps: list[tuple[int, int] | None] | None = None
        self._digest = ""

    def digest(self) -> str:
        """Cheap while no file's size or time has changed."""
        if self._stamps != [_stamp(path) for path in self._paths]:
            self._paths = sorted(set(self._find()))
            self._stamps = [_stamp(path) for path in self._paths]
            combined = hashlib.sha256(_portable(self._model).encode())
            for path in filter(Path.is_file, self._paths):
                with path.open("rb") as file:
                    combined.update(hashlib.file_digest(file, "sha256").digest())
            self._digest = combined.hexdigest()
        return self._digest

    def missing(self) -> list[str]:
        """The files that its entry names, and that are not here."""
        entry = self._model.entry
        names = [*entry.files, *entry.templates.values()]
        names += [source for source in [(entry.python or "").rpartition(":")[0]] if source.endswith(".py")]
        made = {Path(name) for name in (*entry.templates, *(Path(file).name for file in entry.files))}
        names += [program for program in (entry.command or [])[:1] if "/" in program and Path(program) not in made]
        return [name for name in names if not (self._model.folder / name).exists()]

    def untracked(self) -> dict[str, Path]:
        """Files whose names stand in its Python code, and that do not count towards its version."""
        tracked = set(self._find())
        trees = [tree for path in sorted(tracked) if path.suffix == ".py" and (tree := _parsed(path))]
        texts = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
        paths = {text: self._model.folder / text for text in texts if isinstance(text, str)}
        # Unlike Path's, this takes any text.
        return {text: path for text, path in paths.items() if path not in tracked and os.path.isfile(path)}  # noqa: PTH113

    def _find(self) -> Iterator[Path]:
        entry, folder = self._model.entry, self._model.folder
        for name in [*entry.files, *entry.templates.values()]:
            yield folder / name
            yield from (path for path in (folder / name).rglob("*") if "__pycache__" not in path.parts)
        for word in entry.command or ():
            # An installed program named by its full path differs between machines, and is left out.
            if os.path.isfile(path := folder / word) and path.is_relative_to(folder):  # noqa: PTH113
                yield path
        target = (entry.python or "").rpartition(":")[0]
        if target and not (target == "cmm.morris20" and self._model.name in BUILT_IN):
            starts = [folder / target] if target.endswith(".py") else list(_modules(target, [folder]))
            yield from _imported(starts, [folder, *(start.parent for start in starts)])


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _modules(dotted: str, roots: list[Path]) -> Iterator[Path]:
    parts = dotted.split(".")
    for root in roots:
        for length in range(1, len(parts) + 1):
            stem = root.joinpath(*parts[:length])
            yield from filter(Path.is_file, (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"))


def _parsed(path: Path) -> ast.Module | None:
    try:
        return ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return None  # running the model reports this


def _imported(pending: list[Path], roots: list[Path]) -> set[Path]:
    found = set()
    while pending:
        if (path := pending.pop()) in found:
            continue
        found.add(path)
        if not (tree := _parsed(path)):
            continue
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                pending += [module for alias in node.names for module in _modules(alias.name, roots)]
            elif isinstance(node, ast.ImportFrom):
                where = list(path.parents[node.level - 1 : node.level]) if node.level else roots
                names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
                pending += [module for name in names for module in _modules(name, where)]
    return found
