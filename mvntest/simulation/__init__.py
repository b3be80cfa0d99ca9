from ._alternatives import *
from ._published import *
