"""Lists the names that generated source may use.

A function of a model is called by its SymPy name. If it has no vector code of its own, the C
library's function of that name computes it. So a new elementary function that C knows needs only
its entry in `symsbd.model.functions.SMOOTH`; one with vector code also gets a line here. That code
must have the SymPy name, with or without a leading underscore, or the C function is still used.
"""

import math

from symsbd.kernel.simd import bits, elementary, lanes, wide
from symsbd.model.functions import SMOOTH

_VECTOR_CODE = (
    *(lanes.rows, lanes.splat, lanes.where, lanes.any_lane, lanes.fma, lanes.sqrt, lanes.sign),
    *(lanes.maximum, lanes.minimum, lanes.floor, lanes.ceil, lanes.octave, lanes.power_of_two),
    *(elementary.sin, elementary.cos, elementary.sincos, elementary.tanh),
    *(elementary.sin_squared, elementary.cos_squared),
    *(elementary.exp, lanes.rarely_any_lane),
    *wide.OPERATIONS,
)

FUNCTIONS: dict[str, object] = {
    "abs": abs,
    "inf": math.inf,
    "nan": math.nan,
    **{f.__name__: elementary.library_function(f.__name__, min(f.nargs)) for f in SMOOTH},
    **{function.__name__.lstrip("_"): function for function in _VECTOR_CODE},
    "as_double": bits.as_double,
    "log": elementary.log,
    "power": elementary.power,
}
