"""What tanks and storages of several sizes save, and whether that pays for them."""

from geoheat_studies._size.page import COLUMNS, shown
from geoheat_studies._size.sizing import Sizing, size
from geoheat_studies._size.worth import UnitCosts
