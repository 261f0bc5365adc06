from stereoqc.moved import warn_moved
from stereoqc.repair.plan import *

warn_moved(__name__, "stereoqc.repair.plan")
