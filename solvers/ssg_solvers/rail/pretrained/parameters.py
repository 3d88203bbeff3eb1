"""The network's parameters, and the file that holds them."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.files import PathLike, replacing

SHIPPED = Path(__file__).with_name("rail.npz")
FEATURES, STATE_SIZE, HIDDEN_SIZE = 17, 16, 32

Shapes = Mapping[str, tuple[int, ...]]
# The oracle is given its weights, so it needs only the message-passing layer.
LAYER_SHAPES: Shapes = {
    "weight": (1, HIDDEN_SIZE),
    "messages": (STATE_SIZE, HIDDEN_SIZE),
    "own": (STATE_SIZE, HIDDEN_SIZE),
    "messages_by_delay": (STATE_SIZE, HIDDEN_SIZE),
    "own_by_delay": (STATE_SIZE, HIDDEN_SIZE),
    "state": (HIDDEN_SIZE, STATE_SIZE),
    "score": (STATE_SIZE,),
}
ALL_SHAPES: Shapes = {
    "encoder_input": (FEATURES, HIDDEN_SIZE),
    "encoder_hidden": (HIDDEN_SIZE, HIDDEN_SIZE),
    "encoder_output": (HIDDEN_SIZE, 2),
    **LAYER_SHAPES,
}

Tensor = Any  # An array of NumPy's, or a tensor of torch's.
Parameters = Mapping[str, Tensor]


def random_parameters(rng: np.random.Generator) -> Parameters:
    """Those of an untrained network."""
    return {name: rng.normal(0, 0.5 / np.sqrt(shape[0]), shape) for name, shape in ALL_SHAPES.items()}


def save_parameters(parameters: Parameters, path: PathLike) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **parameters)


def load_parameters(path: PathLike | None, shapes: Shapes = ALL_SHAPES) -> Parameters:
    """Read plain arrays, which unlike a pickle can run no code. None stands for the shipped file."""
    path = SHIPPED if path is None else path
    try:
        with Path(path).open("rb") as file:
            stored = np.lib.npyio.NpzFile(file)
            if stored.keys() == LAYER_SHAPES.keys() != shapes.keys():
                raise InputError("holds only an oracle's parameters; run `ssg pretrain` again", file=path)
            parameters = {name: stored[name].astype(np.float64) for name in shapes}
    except InputError:
        raise
    except OSError as error:
        raise InputError(str(error.strerror), file=path) from None
    except (KeyError, ValueError, zipfile.BadZipFile):
        raise InputError("is not a file from `ssg pretrain`", file=path) from None
    for name, shape in shapes.items():
        if parameters[name].shape != shape or not np.isfinite(parameters[name]).all():
            raise InputError(f"must be finite numbers of shape {shape}", (name,), file=path)
    return parameters
