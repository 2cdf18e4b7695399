"""`geoheat size`, which answers two questions about a house.

Which way of heating costs least? `plants` designs four, `ranking` prices them, and `answer` says
it in words. Does the scenario's own storage pay, and at what size? That is `payback`. `sizing`
runs the simulations for both, and `page` shows the result.
"""

from geoheat_studies._size.page import OPTION_COLUMNS, SIZE_COLUMNS, cell_texts
from geoheat_studies._size.result import Sizing
from geoheat_studies._size.sizing import size
from geoheat_studies._size.unit_costs import UnitCosts
