"""The code that is generated for the engine's inner loops."""

import numba
import numpy as np

from streamsep.engine.measure.moments import add_sums
from streamsep.engine.numerics.fft import butterflies, make_fft
from streamsep.engine.output.synthesis import oscillate


def compiled():
    """Each loop's LLVM code and assembly. It has no machine code of its own, so it is compiled inside a caller."""
    zero, fft = np.float32(0), make_fft(64)
    examples = {
        add_sums: (np.zeros(7, complex), fft.data[0], (0.0,) * 4, 1j),
        oscillate: (*np.zeros((3, 64)), (np.complex64(1),) * 4, (zero,) * 2, (zero,) * 3, 1.0),
        butterflies: (fft.data, 0, fft.twiddles, 32, 0),
    }
    return {loop.__name__: _code(loop, arguments) for loop, arguments in examples.items()}


def _code(loop, arguments):
    caller = numba.njit(lambda *arguments: loop(*arguments))
    caller(*arguments)
    return caller.inspect_llvm(caller.signatures[0]), caller.inspect_asm(caller.signatures[0])
