"""The checkpoint file, from which a paused run resumes.

It is a NumPy archive, with no pickle in it. One member is the state as JSON, in which `{"$array": name}`
stands for another member.
"""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ssg_baselines.training.pickled_checkpoints import read_pickled_checkpoint
from ssg_baselines.training.runs import CHECKPOINT, PICKLED_CHECKPOINT
from ssg_envs import InputError
from ssg_envs.core.arrays import StateDict
from ssg_envs.core.errors import located
from ssg_envs.core.files import check_format, read_bytes, replacing

CHECKPOINT_FORMAT = 2  # Format 1 differs in the attacker's state, which `restore_attacker` migrates.
ARRAY = "$array"


def find_checkpoint(folder: Path) -> Path | None:
    """A run folder's checkpoint, if it has one."""
    return next(
        (folder / name for name in (CHECKPOINT, PICKLED_CHECKPOINT) if (folder / name).exists()), None
    )


def write_checkpoint(folder: Path, state: StateDict) -> None:
    """Replace a run folder's checkpoint."""
    arrays: dict[str, np.ndarray] = {}

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a checkpoint holds JSON values and arrays, not a {type(value).__name__}")
        name = str(len(arrays))
        arrays[name] = value
        return {ARRAY: name}

    text = json.dumps({"format": CHECKPOINT_FORMAT, **state}, default=set_aside)
    with replacing(folder / CHECKPOINT) as draft, draft.open("wb") as stream:
        np.savez(stream, state=np.frombuffer(text.encode(), np.uint8), **arrays)  # type: ignore[arg-type]
    (folder / PICKLED_CHECKPOINT).unlink(missing_ok=True)


@contextmanager
def reading_checkpoint(path: Path) -> Iterator[StateDict]:
    """Yield a checkpoint's state. A failure to read it or to restore it is an `InputError` about the file."""
    content = io.BytesIO(read_bytes(path))
    try:
        with located(file=path):
            yield read_pickled_checkpoint(content) if path.name == PICKLED_CHECKPOINT else _read(content)
    except InputError:
        raise
    except Exception as error:  # Damage can show as almost any error, in any of several libraries.
        cause = f"cannot be read ({type(error).__name__}: {error}); delete it to train from the start"
        raise InputError(cause, file=path) from error


def delete_checkpoint(folder: Path) -> None:
    for name in (CHECKPOINT, PICKLED_CHECKPOINT):
        (folder / name).unlink(missing_ok=True)


def _read(content: io.BytesIO) -> StateDict:
    with np.lib.npyio.NpzFile(content, allow_pickle=False) as archive:
        state = json.loads(
            archive["state"].tobytes(),
            object_hook=lambda data: archive[data[ARRAY]] if isinstance(data.get(ARRAY), str) else data,
        )
    check_format(state, CHECKPOINT_FORMAT)
    return state
