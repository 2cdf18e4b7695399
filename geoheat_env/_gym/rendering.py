"""The env's three render modes."""

from typing import Any, NamedTuple

import numpy as np

from geoheat_env._gym.drawing import draw_episode, draw_field
from geoheat_env._physics import Action
from geoheat_env._scenario import Scenario

RENDER_MODES = ("rgb_array", "human", "ansi")
_BAR_WIDTH = 10
_STEPS_IN_VIEW = 168


class _Moment(NamedTuple):
    """The state after a step, and the action that led there."""

    applied_action: int
    tank_c: float
    storage_c: float
    residual_kw: float


_SKIPPED = _Moment(Action.WAIT, np.nan, np.nan, np.nan)


class Renderer:
    """Keeps the episode so far, and draws it as text, as an image or in a window."""

    def __init__(self, scenario: Scenario, mode: str) -> None:
        self._scenario = scenario
        self._mode = mode
        self._history: list[_Moment] = []
        self._cost_eur = 0.0
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def begin(self, step: int) -> None:
        """Steps that the episode skips are left blank."""
        self._history = [_SKIPPED] * step
        self._cost_eur = 0.0

    def record(self, info: dict[str, Any]) -> None:
        self._history.append(_Moment(*(info[key] for key in _Moment._fields)))
        self._cost_eur += info["running_cost_eur"] + info["terminal_cost_eur"]

    def render(self, field_c: np.ndarray | None) -> str | np.ndarray | None:
        if not self._history:
            return None
        if self._mode == "ansi":
            return self._text()
        if self._mode == "human":
            self._show(field_c)
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 4.8), dpi=100, layout="constrained")
        self._draw(figure, field_c)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _text(self) -> str:
        action, tank_c, storage_c, residual_kw = self._history[-1]
        step = len(self._history) - 1
        scenario = self._scenario
        label = Action(int(action)).label if step else "start"
        return (
            f"step {step:>3}/{scenario.time.steps}  {label:<9}  "
            f"tank {_bar(tank_c, scenario.tank)} {tank_c:5.1f} C  "
            f"storage {_bar(storage_c, scenario.storage)} {storage_c:5.1f} C  "
            f"demand {residual_kw:+6.1f} kW  cost {self._cost_eur:.2f} EUR"
        )

    def _show(self, field_c: np.ndarray | None) -> None:
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure("geoheat", figsize=(8, 4.8), layout="constrained")
        if self._window.canvas.required_interactive_framework is None:  # There is no screen.
            print(self._text())
            return
        self._window.clear()
        self._draw(self._window, field_c)
        pyplot.pause(0.01)

    def _draw(self, figure: Any, field_c: np.ndarray | None) -> None:
        if field_c is not None:
            figure, below = figure.subfigures(2, 1, height_ratios=(3, 1))
            draw_field(below.subplots(), self._scenario, field_c)
        first = max(0, len(self._history) - 1 - _STEPS_IN_VIEW)
        actions, tank_c, storage_c, residual_kw = np.array(self._history[first:]).T
        last = min(first + _STEPS_IN_VIEW, self._scenario.time.steps)
        taken = actions[1:].astype(int)
        draw_episode(figure, self._scenario, taken, tank_c, storage_c, residual_kw, (first, last))
        figure.suptitle(f"Cost so far: {self._cost_eur:.2f} EUR")


def _bar(value_c: float, limits: Any) -> str:
    """How full the tank or the storage is, as in [###.......]."""
    share = (value_c - limits.min_c) / (limits.max_c - limits.min_c)
    filled = round(_BAR_WIDTH * min(max(share, 0), 1))
    return f"[{'#' * filled:.<{_BAR_WIDTH}}]"
