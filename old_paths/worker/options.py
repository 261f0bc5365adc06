from stereoqc.moved import warn_moved
from stereoqc.options import *

warn_moved(__name__, "stereoqc.options")
