from stereoqc.moved import warn_moved
from stereoqc.synthetic.scene import *

warn_moved(__name__, "stereoqc.synthetic.scene")
