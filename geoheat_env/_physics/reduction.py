"""From the heat equation to a few states, by balanced truncation."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_env._physics.action import Action
from geoheat_env._physics.balancing import balance
from geoheat_env._physics.heat_equation import heat_equation, sparse_outer
from geoheat_env._physics.linear_storage import LinearStorage, Output
from geoheat_env._scenario import PRESET_DIR, Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, cached_arrays, digest, physics_digest

SHIPPED_MODELS = PRESET_DIR / "reduced_models.json"
_MATRICES = ("pumping", "inlet", "ground", "outputs")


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
        return len(self.system.inlet)

    @property
    def error_bound(self) -> float:
        """Twice the discarded Hankel singular values: for the loop that was truncated, the
        output error's L2 norm is at most this times the input's."""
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
    shipped = json.loads(SHIPPED_MODELS.read_text()).get(model_key(scenario))
    model = _assemble(shipped or _cached_arrays(scenario))
    _refuse_unstable(model, scenario)
    return model


def projection(scenario: Scenario) -> np.ndarray:
    """The matrix that takes a temperature field, less the ground's mean, to the reduced state."""
    return _cached_arrays(scenario)["projection"]


def model_key(scenario: Scenario) -> str:
    unused = {"enabled", "ground_c", "min_c", "max_c"}
    return digest([scenario.storage.model_dump(exclude=unused), scenario.pumps.conserving])


def compute_arrays(scenario: Scenario) -> dict[str, np.ndarray]:
    """Build the heat equation and truncate it.

    Truncating the open loop, as the paper does, leaves a gain error that the idle feedback then
    integrates. So by default the idle loop is truncated, and its feedback taken out afterwards.
    """
    storage, conserving = scenario.storage, scenario.pumps.conserving
    full = heat_equation(storage)
    feedback = full.idle_feedback(conserving) * (storage.reduction == "idle-loop")
    loop = full.pumping + sparse_outer(full.inlet, feedback)
    # An energy balance needs the real outlet and the bottom's loss; the paper needs the fluid.
    kept = [Output.OUTLET, Output.BOTTOM] if conserving else [Output.FLUID]
    balancing = balance(
        loop, np.column_stack([full.inlet, full.ground]), full.outputs[[Output.SOIL, *kept]]
    )
    values = balancing.hankel_singular_values
    if storage.order > len(values):
        raise GeoHeatError(
            f"storage.order = {storage.order}: must be at most {len(values)}, "
            "where this storage's model is exact to rounding"
        )
    project, lift = balancing.project[: storage.order], balancing.lift[:, : storage.order]
    basis = _readable_basis(full.outputs[Output.SOIL] @ lift, project @ full.uniform, values)
    project, lift = np.linalg.solve(basis, project), lift @ basis
    # The basis is fixed up to signs, which differ between linear algebra libraries.
    signs = np.where(project @ full.inlet < 0, -1.0, 1.0)
    signs[0] = 1.0
    project, lift = project * signs[:, None], lift * signs
    inlet, outputs = project @ full.inlet, full.outputs @ lift
    outputs[Output.SOIL] = np.eye(storage.order)[0]
    return {
        "pumping": project @ (loop @ lift) - np.outer(inlet, feedback @ lift),
        "inlet": inlet,
        "ground": project @ full.ground,
        "outputs": outputs,
        "hankel_singular_values": values,
        "projection": np.vstack([full.outputs[Output.SOIL], project[1:]]),
    }


def _readable_basis(soil: np.ndarray, uniform: np.ndarray, hankel: np.ndarray) -> np.ndarray:
    """Columns: the uniform state that reads 1 K, then the principal axes of what is left."""
    order = len(soil)
    uniform = uniform / (soil @ uniform)
    unevenness = np.eye(order) - np.outer(uniform, soil)
    # In balanced coordinates the reachability Gramian is the diagonal of Hankel values.
    axes = np.linalg.svd(unevenness * np.sqrt(hankel[:order]))[0]
    return np.column_stack([uniform, axes[:, : order - 1]])


def _cached_arrays(scenario: Scenario) -> dict[str, np.ndarray]:
    name = f"reduced-{model_key(scenario)}-{physics_digest()}"
    return cached_arrays(name, lambda: compute_arrays(scenario))


def _assemble(arrays: dict[str, Any]) -> ReducedModel:
    matrices = {name: np.array(arrays[name]) for name in _MATRICES}
    uniform = np.eye(len(matrices["inlet"]))[0]
    system = LinearStorage(resting=None, uniform=uniform, **matrices)
    return ReducedModel(system, np.array(arrays["hankel_singular_values"]))


def _refuse_unstable(model: ReducedModel, scenario: Scenario) -> None:
    system, pumps = model.system, scenario.pumps
    for action in (Action.STORE, Action.WAIT, Action.HEAT_PUMP):
        inlet, _ = system.pipe_ends(action, pumps, 0.0, estimate_outlet=not pumps.conserving)
        loop = system.pumping + np.outer(system.inlet, inlet.weights)
        if (growth := np.linalg.eigvals(loop).real.max()) >= 0:
            raise GeoHeatError(
                f"storage.order = {model.order}: this {scenario.storage.reduction} reduction is "
                f"unstable under '{action.label}' (it grows by {growth:.2g} an hour). "
                "Choose another order, or the 'idle-loop' reduction."
            )
