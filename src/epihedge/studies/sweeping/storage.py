"""The JSON files in a sweep's folder. docs/sweeps.md describes them."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, read_bytes, write_atomically
from epihedge.studies.sweeping.results import Outcome, PointAdvice, Result, Sweep

# Only a sweep from reports is of format 2, so that earlier releases can still read the others.
SWEEP_FORMAT, _FORMAT_OF_PLANS = 2, 1
SWEEP_FILE = "sweep.json"
POINTS_FOLDER = "points"
_SWEEP_KIND, _POINT_KIND = "epihedge sweep", "epihedge sweep point"
_MAX_SWEEP_BYTES, _MAX_POINT_BYTES = 200_000_000, 1_000_000
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError)
_OUTCOME, _ADVICE, _SWEEP = TypeAdapter(Outcome), TypeAdapter(PointAdvice), TypeAdapter(Sweep)


def outcome_from(data: Any) -> Outcome:
    levels = {key: data[key] for key in data if key.startswith("first_") and key != "first_action"}
    return _OUTCOME.validate_python({**data, "levels": levels or None})


def result_from(data: Any) -> Result:
    return _ADVICE.validate_python(data) if "action" in data else outcome_from(data)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def _write(path: Path, kind: str, content: dict[str, Any], *, is_of_advice: bool) -> None:
    version = SWEEP_FORMAT if is_of_advice else _FORMAT_OF_PLANS
    sealed = {"kind": kind, "format": version, "sha256": _checksum(content)}
    write_atomically(path, json.dumps(sealed | {"content": content}, indent=1) + "\n")


def _read(path: Path, kind: str, limit_bytes: int) -> Any:
    """Return the content as it was written, or raise a ValueError that says why not."""
    text = read_bytes(path, what="sweep", limit_bytes=limit_bytes)
    try:
        sealed = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError("it is truncated or not JSON") from None
    is_ours = isinstance(sealed, dict) and sealed.get("kind") == kind
    if not is_ours or type(sealed.get("format")) is not int:
        raise ValueError(f"it is not an {kind}")
    if sealed["format"] > SWEEP_FORMAT:
        raise InputError(
            f"{str(path)!r} has format version {sealed['format']}, which is newer than the "
            f"{SWEEP_FORMAT} that this Epihedge reads. Upgrade Epihedge."
        )
    if sealed.get("sha256") != _checksum(sealed.get("content")):
        raise ValueError("its checksum does not match, so it was altered after it was saved")
    return sealed.get("content")


def _point_file(folder: PathLike, point_id: str) -> Path:
    return Path(folder) / POINTS_FOLDER / f"{point_id}.json"


def save_point(folder: PathLike, point_id: str, result: Result) -> None:
    content, is_of_advice = (
        {"id": point_id, "outcome": result.as_data()},
        isinstance(result, PointAdvice),
    )
    _write(_point_file(folder, point_id), _POINT_KIND, content, is_of_advice=is_of_advice)


def saved_ids(folder: PathLike) -> set[str]:
    return {file.stem for file in (Path(folder) / POINTS_FOLDER).glob("*.json")}


def saved_point(folder: PathLike, point_id: str) -> Result | None:
    """Return a point's outcome, or None if it is missing or damaged and so must be planned."""
    try:
        content = _read(_point_file(folder, point_id), _POINT_KIND, _MAX_POINT_BYTES)
        return result_from(content["outcome"]) if content["id"] == point_id else None
    except _MALFORMED:
        return None


def save_sweep(sweep: Sweep, folder: PathLike) -> None:
    content = asdict(sweep)
    for point, saved in zip(sweep.points, content["points"], strict=True):
        saved["outcome"] = point.outcome and point.outcome.as_data()
        if not sweep.reports_to:
            del saved["advice"]
    if not sweep.reports_to:
        del content["reports_to"]
    _write(Path(folder) / SWEEP_FILE, _SWEEP_KIND, content, is_of_advice=bool(sweep.reports_to))


def _sweep_from(content: Any) -> Sweep:
    try:
        for saved in content["points"]:
            saved["outcome"] = saved.get("outcome") and outcome_from(saved["outcome"])
        sweep = _SWEEP.validate_python(content)
    except _MALFORMED:
        raise ValueError("it lacks a field, or has one of the wrong type") from None
    points = sweep.points
    found = [point.advice if sweep.reports_to else point.outcome for point in points]
    if not (0 <= sweep.reference < len(points) and found[sweep.reference] and sweep.keys):
        raise ValueError("it has no reference point")
    if any(tuple(point.values) != sweep.keys for point in points):
        raise ValueError("its points have different keys")
    return sweep


def load_sweep(path: PathLike) -> Sweep:
    """Read a finished sweep from its folder, or from its sweep.json."""
    file = Path(path) / SWEEP_FILE if Path(path).is_dir() else Path(path)
    try:
        return _sweep_from(_read(file, _SWEEP_KIND, _MAX_SWEEP_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{str(file)!r} is not a usable sweep: {error}. Copy it afresh, or run the same "
            "`epihedge sweep` again."
        ) from error
