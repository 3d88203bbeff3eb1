"""Reading a `checkpoint.pkl` of ssg-envs 0.1.0 into the state that format 1 of the checkpoint file holds.

That file pickles whole objects, ours and the libraries'. Nothing that it names is imported or called: each
object becomes an inert `_StandIn`, and arrays and tensors are then read from their bytes. So the attribute
names below are those in the file, and no class of today's has to match them.
"""

import io
import pickle
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ssg_envs.core.arrays import StateDict

# These hold or call only what the file gives them, which is plain data and stand-ins.
_CONTAINERS = {container.__name__: container for container in (OrderedDict, defaultdict, deque, partial)}
_STORAGE_TYPES = {"FloatStorage": "<f4", "ByteStorage": "u1"}


class _StandIn:
    """Keeps what an object was pickled with. A named tuple has `args`, and a validated record `fields`."""

    name: ClassVar[str]  # The class or function that would have made the object.
    args: tuple[Any, ...]
    fields: dict[str, Any]
    pickled: Any  # Its attributes as a dict, unless its class chose another form.

    def __new__(cls, /, *args: Any, **fields: Any) -> "_StandIn":
        self = super().__new__(cls)
        self.args, self.fields, self.pickled = args, fields, {}
        return self

    def __setstate__(self, state: Any) -> None:
        self.pickled = state

    def __getitem__(self, attribute: str) -> Any:
        return self.pickled[attribute]

    def get(self, attribute: str) -> Any:
        return self.pickled.get(attribute)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _CONTAINERS.get(name) or type("_StandIn", (_StandIn,), {"name": name})

    def persistent_load(self, description: Any) -> Any:
        return description


def _plain(value: Any) -> Any:
    """A value in which each stand-in for an array, a NumPy scalar or a tensor is replaced by its numbers."""
    match value:
        case dict():
            return {_plain(key): _plain(member) for key, member in value.items()}
        case list() | tuple():
            return type(value)(map(_plain, value))
        case _StandIn(name="scalar", args=(dtype, content)):
            return _numbers(content, dtype)[0]
        case _StandIn(name="_reconstruct", pickled=(_, shape, dtype, is_fortran, content)):
            return _numbers(content, dtype).reshape(shape, order="F" if is_fortran else "C")
        case _StandIn(name="_frombuffer", args=(content, dtype, shape, order)):
            return _numbers(content, dtype).reshape(shape, order=order)
        case _StandIn(name="_rebuild_parameter", args=(tensor, *_)):
            return _plain(tensor)
        case _StandIn(name="_rebuild_tensor_v2", args=(storage, offset, shape, strides, *_)):
            numbers = _stored_numbers(*storage.args)[offset:]
            byte_strides = [stride * numbers.itemsize for stride in strides]
            return np.ndarray(shape, numbers.dtype, numbers, strides=byte_strides).copy()
        case _StandIn():
            raise pickle.UnpicklingError(f"it has a {value.name} where data should be")
    return value


def _numbers(content: bytes, dtype: _StandIn) -> np.ndarray:
    """`frombuffer` refuses a type that holds Python objects, whose bytes would be taken for addresses."""
    byte_order, code = dtype.pickled[1], dtype.args[0]
    return np.frombuffer(content, byte_order + code).copy()


def _stored_numbers(content: bytes) -> np.ndarray:
    """A torch storage, which is five pickles, of which the fourth describes it, a length and the numbers."""
    stream = io.BytesIO(content)
    storage_type = [_Unpickler(stream).load() for _ in range(5)][3][1]
    return np.frombuffer(content, _STORAGE_TYPES[storage_type.name], offset=stream.tell() + 8)


def read_pickled_checkpoint(content: io.BytesIO) -> StateDict:
    """The state for `Trainer.restore`."""
    session, (python_rng, numpy_rng, torch_rng) = _Unpickler(content).load()
    record, learner = session["record"].fields, session["learner"]
    model = _model(learner["model"], record["versions"]["ssg-envs"])
    state = {
        "record": record,
        "reference": session["reference"].fields,
        "learner": _mixture_learner(learner, model)
        if learner.get("_oracle")
        else _agent_learner(learner, model),
        "best": None if session["best"] is None else _snapshot(*session["best"].args),
        "generators": {"python": python_rng, "numpy": numpy_rng, "torch": torch_rng},
    }
    return _plain(state)


def _snapshot(point: _StandIn, learned: _StandIn, model_zip: bytes | None) -> StateDict:
    return {
        "point": point.fields,
        "learned": learned.fields,
        "model_zip": None if model_zip is None else np.frombuffer(model_zip, np.uint8),
    }


def _agent_learner(learner: _StandIn, model: StateDict) -> StateDict:
    if (attacker := learner["_attacker"]) is not None:
        attacker = {
            "coverage": attacker["_coverage"],
            "episodes": attacker["_episodes"],
            "temperature": attacker["temperature"],
        }
    return {"model": model, "attacker": attacker}


def _mixture_learner(learner: _StandIn, model: StateDict) -> StateDict:
    oracle, misses = learner["_oracle"], np.zeros(_plain(learner["_weights"]).size, dtype=np.int64)
    for target, count in _plain(learner["_misses"]).items():
        misses[target] = count
    return {
        "oracle": {"model": model, "rng": _generator(oracle["_rng"]), "coverages": oracle["_coverages"]},
        "columns": [
            {"coverage": column["coverage"], "episodes": column["episodes"], "idle": idle}
            | column["strategy"]["network"].fields
            for column, idle in learner["_idle"].items()
        ],
        "misses": misses,
        "weights": learner["_weights"],
    }


def _model(model: _StandIn, release: str) -> StateDict:
    optimizer = model["policy"]["optimizer"]
    state = {
        "steps": model["num_timesteps"],
        "updates": model["_n_updates"],
        "weights": dict(_weights(model["policy"])),
        "optimizer": [optimizer["state"].get(part, {}) for part in optimizer["param_groups"][0]["params"]],
        "env": _env(model["env"], release),
    }
    if (buffer := model.get("replay_buffer")) is not None:
        filled = None if buffer["full"] else buffer["pos"]
        names = ("observations", "next_observations", "actions", "rewards", "dones")
        state["dqn"] = {
            "calls": model["_n_calls"],
            "action_rng": _generator(model["action_space"]["_np_random"]),
            "position": buffer["pos"],
            "replay": {name: _plain(buffer[name])[:filled] for name in names},
        }
    return state


def _weights(module: _StandIn, prefix: str = "") -> Iterator[tuple[str, _StandIn]]:
    """A torch module's parameters, under the names that its `state_dict` gives them."""
    for name, parameter in module["_parameters"].items():
        yield prefix + name, parameter
    for name, child in module["_modules"].items():
        yield from _weights(child, f"{prefix}{name}.")


def _env(adapter: _StandIn, release: str) -> StateDict:
    episodes = adapter["env"]["episodes"]
    attributes = {"signal": "signal", "coverage": "_coverage", "weights": "_weights", "unpaid": "_owed"}
    return {
        "release": release,
        "rng": _generator(adapter["env"]["_np_random"]),
        "starting": adapter["_starting"],
        "episodes": {"state": list(episodes["state"].args)}
        | {key: episodes.get(attribute) for key, attribute in attributes.items()},
    }


def _generator(generator: _StandIn) -> StateDict:
    """The `bit_generator.state` of a NumPy `Generator`, which is pickled together with its seed sequence."""
    (bit_generator,) = generator.args
    return bit_generator.pickled[0]
