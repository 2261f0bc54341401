"""The logarithm and the exponential as plain arithmetic, which kernels can vectorize.

The C library's are calls, one number at a time, and so are NumPy's without AVX-512. These are
good to a few units in the last place, times the size of an exponent.
"""

from math import factorial

import numpy as np

from .jit import helper

_LN2 = np.log(2)
_ONE, _ROOT_HALF, _WHOLE = np.array([1, 0.5**0.5, 2.0**52]).view(np.uint64)  # their bits
_WIDTH, _MANTISSA = np.uint64(52), np.uint64(2**52 - 1)
_ROUNDING = 1.5 * 2**52 + 1023  # adding it leaves a rounded, biased exponent in the lowest bits
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))
_TAYLOR = tuple(1 / factorial(k) for k in range(14))


@helper
def log(x: float) -> float:
    """The logarithm of a positive x = m · 2ⁿ, with m near 1: ln m = 2 atanh((m − 1) / (m + 1))."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    n = np.uint64(bits >> _WIDTH | _WHOLE).view(np.float64) - (2.0**52 + 1023)
    m = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
    ratio = (m - 1) / (m + 1)
    return n * _LN2 + ratio * _series(_ATANH, ratio * ratio)


@helper
def exp(x: float) -> float:
    """2ⁿ times the exponential of what is left. It stays between e⁻⁷⁰⁰ and e⁷⁰⁰."""
    x = min(max(x, -700.0), 700.0)
    rounded = x * (1 / _LN2) + _ROUNDING
    scale = np.uint64(np.float64(rounded).view(np.uint64) << _WIDTH).view(np.float64)
    return scale * _series(_TAYLOR, x - (rounded - _ROUNDING) * _LN2)


@helper
def _series(terms: tuple, x: float) -> float:
    """Even and odd terms apart, so that neither sum waits for the other."""
    even = odd = 0.0
    for k in range(len(terms) // 2):
        even = even * (x * x) + terms[len(terms) - 2 - 2 * k]
        odd = odd * (x * x) + terms[len(terms) - 1 - 2 * k]
    return even + x * odd
