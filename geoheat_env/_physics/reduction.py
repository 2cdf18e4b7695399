"""From the heat equation to a few states, by balanced truncation (the paper's section 5)."""

import functools
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from geoheat_env._physics.action import Action
from geoheat_env._physics.heat_equation import heat_equation, sparse_outer
from geoheat_env._physics.linear_storage import LinearStorage, Output
from geoheat_env._physics.pipes import pipes_under
from geoheat_env._physics.variables import Variables
from geoheat_env._scenario import PRESET_DIR, Scenario, ScenarioLike, Storage, load_scenario
from geoheat_env._support import GeoHeatError, cached_arrays, digest, physics_digest

if TYPE_CHECKING:
    from geoheat_env._physics.balancing import Balancing

SHIPPED_MODELS = PRESET_DIR / "reduced_models.json"
# These keys of a scenario's storage leave its reduced model as it is.
_KEYS_WITHOUT_EFFECT = {"enabled", "ground_c", "min_c", "max_c"}


@dataclass(frozen=True)
class ReducedModel:
    """A storage of a few states.

    The first is the mean soil temperature. The others describe how unevenly the heat is spread,
    and are zero when it is even.

    Attributes:
        system: the reduced linear system, per hour.
        hankel_singular_values: how much each state of the balanced full model matters, falling.
    """

    system: LinearStorage
    hankel_singular_values: np.ndarray

    @property
    def order(self) -> int:
        """The number of states."""
        return self.system.size

    @property
    def error_bound(self) -> float:
        """Twice the sum of the discarded Hankel singular values.

        In the system that was truncated, the output error's L2 norm is at most this times the
        input's.
        """
        return 2 * float(self.hankel_singular_values[self.order :].sum())


def reduced_model(scenario: ScenarioLike = "paper") -> ReducedModel:
    """The scenario's reduced storage: shipped, cached, or else computed in a few seconds.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.

    Returns:
        A model with `storage.order` states.

    Raises:
        GeoHeatError: if that order is too high, or the model is unstable under an action.
    """
    scenario = load_scenario(scenario)
    arrays = _shipped_models().get(model_key(scenario))
    if arrays is None:
        arrays = _cached_arrays(scenario)
    model = _model_from(arrays)
    _refuse_unstable(model, scenario)
    return model


def projection(scenario: Scenario) -> np.ndarray:
    """The matrix that takes a temperature field, less the ground's mean, to the reduced state."""
    return _cached_arrays(scenario)["projection"]


def model_key(scenario: Scenario) -> str:
    """A hash of all the values that the reduced model depends on."""
    return _model_key(scenario.storage, scenario.pumps.conserving)


@functools.lru_cache(maxsize=16)
def _model_key(storage: Storage, conserving: bool) -> str:
    return digest([storage.model_dump(exclude=_KEYS_WITHOUT_EFFECT), conserving])


def compute_arrays(scenario: Scenario) -> dict[str, np.ndarray]:
    """Build the heat equation and truncate it.

    The paper truncates the open loop, whose inlet is a free input. That leaves an error in the
    gain, which grows while the idle fluid is fed back to the inlet. So by default the loop is
    closed first, as it is while idle, and the feedback is taken out again after truncating.
    """
    from geoheat_env._physics.balancing import balance  # It loads SciPy's sparse solvers.

    full = heat_equation(scenario.storage)
    if scenario.storage.reduction == "idle-loop":
        feedback = full.idle_feedback(scenario.pumps.conserving)
    else:
        feedback = np.zeros(full.size)
    loop = full.pumping + sparse_outer(full.inlet, feedback)

    inputs = np.column_stack([full.inlet, full.ground])
    balancing = balance(loop, inputs, full.outputs[_outputs_to_keep(scenario)])
    project, lift = _truncate(balancing, full, scenario.storage.order)

    inlet = project @ full.inlet
    # The first state is the mean soil temperature, so it is read and projected without error.
    outputs = full.outputs @ lift
    outputs[Output.SOIL] = _first_state(scenario.storage.order)
    return {
        "pumping": project @ (loop @ lift) - np.outer(inlet, feedback @ lift),
        "inlet": inlet,
        "ground": project @ full.ground,
        "outputs": outputs,
        "hankel_singular_values": balancing.hankel_singular_values,
        "projection": np.vstack([full.outputs[Output.SOIL], project[1:]]),
    }


def _outputs_to_keep(scenario: Scenario) -> list[Output]:
    """An energy balance needs the real outlet and the bottom's loss. The paper needs the fluid."""
    if scenario.pumps.conserving:
        return [Output.SOIL, Output.OUTLET, Output.BOTTOM]
    return [Output.SOIL, Output.FLUID]


def _truncate(
    balancing: "Balancing", full: LinearStorage, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices `project` and `lift` for `order` states, as `ReducedModel` describes them."""
    rank = len(balancing.hankel_singular_values)
    if order > rank:
        raise GeoHeatError(
            f"storage.order = {order}: must be at most {rank}, "
            "where this storage's model is exact to rounding"
        )
    project = balancing.project[:order]
    lift = balancing.lift[:, :order]

    basis = _readable_basis(
        soil_output=full.outputs[Output.SOIL] @ lift,
        uniform_state=project @ full.uniform,
        hankel_singular_values=balancing.hankel_singular_values[:order],
    )
    project = np.linalg.solve(basis, project)
    lift = lift @ basis

    # The signs of the axes differ between linear algebra libraries. Choose them so that a warm
    # inlet raises every state. The first is a temperature, and keeps its sign.
    signs = np.where(project @ full.inlet < 0, -1.0, 1.0)
    signs[0] = 1.0
    return project * signs[:, None], lift * signs


def _readable_basis(
    soil_output: np.ndarray, uniform_state: np.ndarray, hankel_singular_values: np.ndarray
) -> np.ndarray:
    """New axes, as columns in balanced coordinates.

    The first is an evenly warm storage whose soil reads 1 K. The others leave that reading as it
    is, and are the principal axes of the uneven states that the inputs can reach.
    """
    order = len(soil_output)
    one_kelvin = uniform_state / (soil_output @ uniform_state)
    uneven_part = np.eye(order) - np.outer(one_kelvin, soil_output)
    # In balanced coordinates the reachability Gramian is the diagonal of Hankel singular values.
    principal_axes, _, _ = np.linalg.svd(uneven_part * np.sqrt(hankel_singular_values))
    return np.column_stack([one_kelvin, principal_axes[:, : order - 1]])


def _first_state(order: int) -> np.ndarray:
    """The vector (1, 0, ..., 0)."""
    return np.eye(order)[0]


@functools.cache
def _shipped_models() -> dict[str, dict[str, Any]]:
    return json.loads(SHIPPED_MODELS.read_text())


def _cached_arrays(scenario: Scenario) -> dict[str, np.ndarray]:
    name = f"reduced-{model_key(scenario)}-{physics_digest()}"
    return cached_arrays(name, lambda: compute_arrays(scenario))


def _model_from(arrays: dict[str, Any]) -> ReducedModel:
    """Copy the result of `compute_arrays`, or its JSON form, into a model."""
    system = LinearStorage(
        pumping=np.array(arrays["pumping"]),
        resting=None,
        inlet=np.array(arrays["inlet"]),
        ground=np.array(arrays["ground"]),
        outputs=np.array(arrays["outputs"]),
        uniform=_first_state(len(arrays["inlet"])),
    )
    return ReducedModel(system, hankel_singular_values=np.array(arrays["hankel_singular_values"]))


def _refuse_unstable(model: ReducedModel, scenario: Scenario) -> None:
    """Truncation keeps stable only the loop that it was given, and each action closes another."""
    system = model.system
    z = Variables(system)
    # For the pipes, spilling and burning fuel are the same as waiting.
    for action in (Action.STORE, Action.WAIT, Action.HEAT_PUMP):
        feedback = pipes_under(action, scenario, system, z).inlet_k[z.layout.storage]
        loop = system.pumping + np.outer(system.inlet, feedback)
        growth_per_hour = np.linalg.eigvals(loop).real.max()
        if growth_per_hour >= 0:
            raise GeoHeatError(
                f"storage.order = {model.order}: this {scenario.storage.reduction} reduction is "
                f"unstable under '{action.label}' (it grows by {growth_per_hour:.2g} an hour). "
                "Choose another order, or the 'idle-loop' reduction."
            )
