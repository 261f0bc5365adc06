from stereoqc.errors import FixError
from stereoqc.moved import warn_moved
from stereoqc.repair.repairs import *

warn_moved(__name__, "stereoqc.repair.repairs")
