from stereoqc.db.query import *
from stereoqc.moved import warn_moved

warn_moved(__name__, "stereoqc.db.query")
