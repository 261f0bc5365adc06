from stereoqc.moved import warn_moved
from stereoqc.synthetic.camera import *

warn_moved(__name__, "stereoqc.synthetic.camera")
