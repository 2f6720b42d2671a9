"""Work as a file, however unfinished or faulty it is. docs/formats.md describes it."""

import base64
import json
import zlib
from collections.abc import Callable, Iterable
from typing import Any, Literal

from pydantic import BaseModel, PositiveInt

from epihedge.app.draft import Draft, Inherited
from epihedge.app.entries import value_at, with_list
from epihedge.app.numbering import lists_in, unnumbered
from epihedge.app.uploads import MAX_UPLOAD_BYTES, clean_name
from epihedge.app.work import File, History, Work
from epihedge.base.errors import InputError
from epihedge.base.files import reading_only
from epihedge.models.loading import load_scenario

WORK_FILE, WORK_FORMAT = "work.epihedge", 1
_KIND, _OPENING_BYTES = "epihedge work", 200


class _Draft(BaseModel):
    tree: dict[str, Any]
    order: dict[str, list[str]]  # of each list's numbers, as JSON does not promise that of keys
    last_valid: dict[str, Any] | None
    cited: dict[str, tuple[Any, str]]
    inherited: dict[str, tuple[Any, PositiveInt, PositiveInt]]
    last_number: int


class _Work(BaseModel):
    draft: _Draft
    baseline: _Draft | None
    files: dict[str, tuple[str, tuple[str, ...] | None]]  # each one's digest and headings
    options_for: tuple[str, ...] | None
    asks_last_day: bool
    told_of: str
    change: str


class Saved(BaseModel):
    """`contents` are files by digest, compressed. `folder_state` is as the work last knew it."""

    kind: Literal["epihedge work"] = "epihedge work"
    format: int = WORK_FORMAT
    works: list[_Work]
    place: int = 0
    folder_state: str = ""
    contents: dict[str, str] = {}

    @property
    def digests(self) -> set[str]:
        return {digest for work in self.works for digest, _ in work.files.values()}


def _packed_draft(draft: Draft) -> _Draft:
    return _Draft(
        tree=draft.tree,
        order={key: list(entries) for key, entries in lists_in(draft.tree).items() if entries},
        last_valid=draft.last_valid.as_data() if draft.faults else None,
        cited=dict(draft.cited),
        inherited=dict(draft.inherited),
        last_number=draft.last_number,
    )


def packed(works: Iterable[Work], **more: Any) -> str:
    """Return works as JSON. Their files go by digest, and are left to the caller."""
    listed = [
        _Work(
            draft=_packed_draft(work.draft),
            baseline=work.baseline and _packed_draft(work.baseline),
            files={name: (file.digest, file.headings) for name, file in work.files.items()},
            options_for=work.options_for,
            asks_last_day=work.asks_last_day,
            told_of=work.told_of,
            change=work.change,
        )
        for work in works
    ]
    return Saved(works=listed, **more).model_dump_json()


def with_files(work: Work) -> str:
    """Return one file that holds the work as it stands, and nothing that was undone or replaced."""
    contents = {
        x.digest: base64.b64encode(zlib.compress(x.content, 1)) for x in work.files.values()
    }
    return packed([work], contents=contents)


def is_saved_work(name: str, content: bytes) -> bool:
    """Its first words tell it, in any Unicode encoding, if its name has changed."""
    opening = content[:_OPENING_BYTES].replace(b"\0", b"")
    return name.lower().endswith(".epihedge") or f'"{_KIND}"'.encode() in opening


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged, and nothing was taken from it. Try an earlier copy.")


def parsed(content: bytes, name: str) -> Saved:
    try:
        data = json.loads(content)
        if data["format"] <= WORK_FORMAT:
            return Saved.model_validate(data)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _damaged(name) from None
    raise InputError(f"{name} is of a newer format. Upgrade Epihedge.")


def _draft(saved: _Draft) -> Draft:
    inherited = {key: Inherited(*each) for key, each in saved.inherited.items()}
    tree = saved.tree
    for key, numbers in saved.order.items():
        tree = with_list(tree, key, [(x, value_at(tree, key)[x]) for x in numbers])
    with reading_only({}):
        last_valid = load_scenario(saved.last_valid or unnumbered(tree))
    draft = Draft(tree, last_valid, saved.cited, inherited, saved.last_number)
    if any(name != clean_name(name) for name in draft.file_keys.values()) or not draft.fields:
        raise ValueError
    return draft


def _inflated(text: str) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(base64.b64decode(text), MAX_UPLOAD_BYTES)
    if not inflater.eof:
        raise ValueError
    return content


def unpacked(
    saved: Saved, name: str, stored: Callable[[str], bytes | None] = lambda _: None
) -> History:
    """A file that is neither among the contents nor `stored` must be dropped in again."""
    try:
        files: dict[str, File] = {}
        for digest, headings in {x for work in saved.works for x in work.files.values()}:
            content = (
                _inflated(saved.contents[digest]) if digest in saved.contents else stored(digest)
            )
            if content is not None and (file := File(content, headings)).digest == digest:
                files[digest] = file
        works = [
            Work(
                _draft(work.draft),
                {key: files[digest] for key, (digest, _) in work.files.items() if digest in files},
                _draft(work.baseline) if work.baseline else None,
                work.options_for,
                work.asks_last_day,
                work.told_of,
                work.change,
            )
            for work in saved.works
        ]
        return History(*works, place=saved.place)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, zlib.error):
        raise _damaged(name) from None
