"""What geoheat's storage stands for: python benchmarks/ground_3d.py

Its top and sides are closed, and its bottom meets ground of a given temperature. This sets it
beside a 3-D model of the block within the soil around, under a surface that follows the seasons.
In each, a heat pump covers the seasonal demand as far as the block's lower limit allows, and
nothing is stored. Neither has ice, rain or groundwater.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geoheat_env import Action, Scenario, load_scenario
from geoheat_env._mdp.step_maps import step_inputs, step_maps
from geoheat_env._physics import NOISES, STORAGE, heat_pump_at_limits
from geoheat_env._scenario import Storage

YEARS = 10  # Long enough for the soil around the block to settle.
HOURS_PER_YEAR = 8760
STEPS_A_YEAR = 73
STEP_HOURS = HOURS_PER_YEAR // STEPS_A_YEAR  # The 3-D model takes steps of five days.

SURFACE_MEAN_C = 10.0
SURFACE_SWING_K = 9.0
COLDEST_HOUR = 480.0  # 21 January, when the presets' demand peaks.
COVER_M = 1.0  # The soil between the surface and the block.
DRAWN_SHARE = 0.72  # The ground's share of the heat, at a COP of 3.6.
WALLS_W_PER_M2_K = {"perfectly insulated": 0.0, "0.3 W/m2K": 0.3, "not insulated": np.inf}
# geoheat's heat pump runs for whole hours. Demand that it cannot cover waits this many at most.
BACKLOG_HOURS = 2

# The site is symmetric about two planes, so the mesh covers a quarter of it.
QUARTERS = 4
# Cells grow with their distance from the block's walls, and reach about 20 m into the soil.
CELL_GROWTH = 1.6
FIRST_OUTSIDE_CELL_M = 0.3
OUTSIDE_CELLS = 8
INSIDE_CELLS = 6
COVER_LAYERS = 4
BLOCK_LAYERS = 5  # The pipes lie in the middle one.
DOWN = 2  # The vertical axis. It comes after the block's width and depth.


def wanted_kw(plant: Scenario, hours: np.ndarray) -> np.ndarray:
    """What the heat pump should draw from the ground, to cover the mean demand of each day."""
    midnights = hours // 24 * 24
    daily_mean_kw = plant.demand.residual_kw(midnights[:, None] + np.arange(24)).mean(axis=1)
    return DRAWN_SHARE * daily_mean_kw.clip(min=0)


def drawn_in_geoheat_kwh(plant: Scenario) -> float:
    """The heat that geoheat's reduced storage gives in the last year."""
    size = STORAGE + plant.storage.order
    storage_maps = step_maps(plant, recorded=False)[:, :-NOISES, STORAGE:size]
    inputs = step_inputs(plant)
    rating = heat_pump_at_limits(plant)
    hourly_draw_kwh = rating.heat_kw - rating.compressor_kw

    state = np.zeros(size)
    state[STORAGE] = SURFACE_MEAN_C
    for _ in range(YEARS):
        backlog_kwh = 0.0
        drawn_kwh = 0.0
        for hour, wanted_kwh in enumerate(wanted_kw(plant, plant.hours[:-1])):
            backlog_kwh = min(backlog_kwh + wanted_kwh, BACKLOG_HOURS * hourly_draw_kwh)
            state_and_inputs = np.concatenate([state, inputs[hour]])
            after_pumping = state_and_inputs @ storage_maps[Action.HEAT_PUMP]
            if backlog_kwh >= hourly_draw_kwh and after_pumping[0] >= plant.storage.min_c:
                state[STORAGE:] = after_pumping
                backlog_kwh -= hourly_draw_kwh
                drawn_kwh += hourly_draw_kwh
            else:
                state[STORAGE:] = state_and_inputs @ storage_maps[Action.WAIT]
    return drawn_kwh


class Site:
    """Finite volumes over a quarter of the block and the soil around it.

    The axes start at the block's centre line and at the surface. `fineness` splits every cell into
    so many parts along each axis. The arrays are flat, with one value for each cell.
    """

    def __init__(self, block: Storage, fineness: int) -> None:
        self._conductivity_w_per_m_k = block.soil_conductivity_w_per_m_k
        outside_m = FIRST_OUTSIDE_CELL_M * CELL_GROWTH ** np.arange(OUTSIDE_CELLS)
        inside_shares = np.flip(CELL_GROWTH ** np.arange(INSIDE_CELLS))
        inside_shares /= inside_shares.sum()
        cover_m = np.full(COVER_LAYERS, COVER_M / COVER_LAYERS)
        block_m = np.full(BLOCK_LAYERS, block.height_m / BLOCK_LAYERS)
        coarse_axes_m = [
            np.concatenate([inside_shares * block.width_m / 2, outside_m]),
            np.concatenate([inside_shares * block.depth_m / 2, outside_m]),
            np.concatenate([cover_m, block_m, outside_m]),
        ]
        axes_m = [np.repeat(sizes_m / fineness, fineness) for sizes_m in coarse_axes_m]
        grids_m = np.meshgrid(*axes_m, indexing="ij")
        shape = grids_m[0].shape
        self._sizes_m = [grid_m.ravel() for grid_m in grids_m]
        self.volume_m3 = np.prod(self._sizes_m, axis=0)
        self._numbers = np.arange(self.volume_m3.size).reshape(shape)

        positions = np.indices(shape).reshape(len(shape), -1)
        self._is_at_surface = positions[DOWN] == 0
        along_width, along_depth, layer = positions // fineness
        in_footprint = (along_width < INSIDE_CELLS) & (along_depth < INSIDE_CELLS)
        block_layer = layer - COVER_LAYERS
        self.in_block = in_footprint & (block_layer >= 0) & (block_layer < BLOCK_LAYERS)
        self.has_pipes = in_footprint & (block_layer == BLOCK_LAYERS // 2)

    def shares(self, region: np.ndarray) -> np.ndarray:
        """Each cell's share of the volume of `region`."""
        volume_m3 = np.where(region, self.volume_m3, 0.0)
        return volume_m3 / volume_m3.sum()

    def to_surface_w_per_k(self) -> np.ndarray:
        """The conductance through the upper half of each cell of the top layer."""
        height_m = self._sizes_m[DOWN]
        area_m2 = self.volume_m3 / height_m
        w_per_k = self._conductivity_w_per_m_k * area_m2 / (height_m / 2)
        return np.where(self._is_at_surface, w_per_k, 0.0)

    def between_cells_w_per_k(self, walls_w_per_m2_k: float) -> sparse.csr_array:
        """The conductance between neighbours, with walls on the block's top and sides."""
        wall_m2_k_per_w = 1 / walls_w_per_m2_k if walls_w_per_m2_k else np.inf
        shape = (self.volume_m3.size, self.volume_m3.size)
        one_way = sparse.csr_array(shape)
        for axis, size_m in enumerate(self._sizes_m):
            cells = np.delete(self._numbers, -1, axis).ravel()
            neighbours = np.delete(self._numbers, 0, axis).ravel()
            distance_m = (size_m[cells] + size_m[neighbours]) / 2
            m2_k_per_w = distance_m / self._conductivity_w_per_m_k
            is_wall = self.in_block[cells] != self.in_block[neighbours]
            if axis == DOWN:
                is_wall &= self.in_block[neighbours]  # This is the top. The bottom is open.
            m2_k_per_w[is_wall] += wall_m2_k_per_w
            area_m2 = self.volume_m3[cells] / size_m[cells]
            one_way += sparse.csr_array((area_m2 / m2_k_per_w, (cells, neighbours)), shape)
        return one_way + one_way.T


def drawn_in_3d_kwh(plant: Scenario, walls_w_per_m2_k: float, fineness: int = 1) -> float:
    """The heat that the 3-D model gives in the last year, by implicit Euler steps."""
    block = plant.storage
    site = Site(block, fineness)
    j_per_k = site.volume_m3 * block.soil_density_kg_per_m3 * block.soil_heat_capacity_j_per_kg_k
    inertia_w_per_k = j_per_k / (3600 * STEP_HOURS)
    to_surface_w_per_k = site.to_surface_w_per_k()
    between_w_per_k = site.between_cells_w_per_k(walls_w_per_m2_k)
    diagonal = inertia_w_per_k + to_surface_w_per_k + between_w_per_k.sum(axis=1)
    system = sparse.diags_array(diagonal) - between_w_per_k
    solve = splu(sparse.csc_array(system), permc_spec="MMD_AT_PLUS_A").solve

    # A step is linear in the draw, so the effect of one kW is solved for once.
    block_mean = site.shares(site.in_block)
    field_k_per_kw = solve(-1000 / QUARTERS * site.shares(site.has_pipes))
    block_k_per_kw = block_mean @ field_k_per_kw

    end_hours = STEP_HOURS * np.arange(1, STEPS_A_YEAR + 1)
    season = np.cos(2 * np.pi * (end_hours - COLDEST_HOUR) / HOURS_PER_YEAR)
    surface_c = SURFACE_MEAN_C - SURFACE_SWING_K * season
    wanted = wanted_kw(plant, end_hours - STEP_HOURS / 2)

    field_c = np.full(site.volume_m3.size, SURFACE_MEAN_C)
    for _ in range(YEARS):
        drawn_kwh = 0.0
        for step in range(STEPS_A_YEAR):
            field_c = solve(inertia_w_per_k * field_c + to_surface_w_per_k * surface_c[step])
            allowed_kw = (block.min_c - block_mean @ field_c) / block_k_per_kw
            drawn_kw = np.clip(allowed_kw, 0, wanted[step])
            field_c += drawn_kw * field_k_per_kw
            drawn_kwh += drawn_kw * STEP_HOURS
    return drawn_kwh


def main() -> None:
    year = {"start_hour": 0.0, "steps": HOURS_PER_YEAR}
    for name in ("house", "spot"):
        plant = load_scenario(name).replace(weeks=None, time=year)
        print(f"{name}, kWh drawn in year {YEARS}; in brackets with cells of half the size")
        print(f"  {'geoheat':22} {drawn_in_geoheat_kwh(plant):8,.0f}")
        for label, walls_w_per_m2_k in WALLS_W_PER_M2_K.items():
            coarse_kwh = drawn_in_3d_kwh(plant, walls_w_per_m2_k, fineness=1)
            fine_kwh = drawn_in_3d_kwh(plant, walls_w_per_m2_k, fineness=2)
            print(f"  {label:22} {coarse_kwh:8,.0f} ({fine_kwh:,.0f})", flush=True)


if __name__ == "__main__":
    main()
