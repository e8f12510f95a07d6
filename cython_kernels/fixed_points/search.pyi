import numpy as np
from numpy.typing import NDArray

from cython_kernels.tape import Floats, Tape

def find_roots(
    tape: Tape,
    parameters: Floats,
    starts: Floats,
    scale: Floats,
    wrap: Floats,
    positive: bool,
    stop: NDArray[np.uint8] | None = None,
) -> tuple[NDArray[np.intp], Floats]: ...
