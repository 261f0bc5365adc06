from stereoqc.moved import warn_moved
from stereoqc.repair.color_map import *

warn_moved(__name__, "stereoqc.repair.color_map")
