"""Forward error correction: a (43, 24) LDPC code over GF(64), one symbol to a 6b8b codeword."""

from functools import cache

import numpy as np

DATA_SYMBOLS = 24
CODE_SYMBOLS = 43

# Each check is {symbol's place: coefficient}, and sums to zero. Picked by simulation among graphs with few
# short cycles. A few symbols are in only one check: the phase trellis protects them too.
CHECKS = (
    {7: 44, 19: 4, 24: 38, 25: 54},
    {2: 21, 5: 17, 12: 49, 31: 44, 39: 28},
    {7: 54, 10: 17, 14: 45, 22: 19, 30: 4},
    {1: 29, 10: 20, 23: 6, 35: 8, 39: 46},
    {1: 26, 6: 61, 26: 1, 29: 6},
    {23: 20, 32: 50, 37: 38, 41: 30, 42: 28},
    {18: 13, 19: 4, 27: 9, 32: 48},
    {5: 29, 29: 56, 33: 48, 36: 45},
    {4: 11, 16: 61, 18: 62, 26: 22},
    {8: 40, 11: 47, 17: 60, 20: 6, 41: 26},
    {11: 21, 21: 56, 27: 62, 36: 45},
    {0: 43, 13: 34, 21: 8, 34: 14, 35: 53},
    {4: 52, 12: 50, 17: 24, 40: 51},
    {15: 14, 28: 5, 38: 14, 42: 47},
    {2: 47, 3: 37, 9: 54, 38: 9},
    {15: 21, 20: 8, 22: 44, 33: 6},
    {6: 9, 8: 1, 9: 23, 24: 43},
    {0: 42, 25: 53, 28: 19, 40: 21},
    {3: 24, 14: 7, 16: 63, 34: 4},
)


def _multiplication_table() -> np.ndarray:
    values = np.arange(64)
    table, shifted = np.zeros((64, 64), int), values
    for bit in range(6):
        table ^= np.outer(values >> bit & 1, shifted)
        shifted = (shifted << 1) ^ (shifted >> 5) * 0b1000011  # modulo x^6 + x + 1
    return table


PRODUCT = _multiplication_table()


@cache
def _parity_matrix() -> np.ndarray:
    """The checks solved for the last 19 symbols, by Gauss-Jordan elimination."""
    rows = np.array([[check.get(place, 0) for place in range(CODE_SYMBOLS)] for check in CHECKS])
    for i, place in enumerate(range(DATA_SYMBOLS, CODE_SYMBOLS)):
        pivot = i + np.flatnonzero(rows[i:, place])[0]
        rows[[i, pivot]] = rows[[pivot, i]]
        row = PRODUCT[np.argmax(PRODUCT[rows[i, place]] == 1), rows[i]]
        rows ^= PRODUCT[rows[:, place, None], row]
        rows[i] = row
    return rows[:, :DATA_SYMBOLS]


def encode(data: np.ndarray) -> np.ndarray:
    """The 24 data symbols, then their 19 parity symbols."""
    return np.concatenate([data, np.bitwise_xor.reduce(PRODUCT[_parity_matrix(), data], axis=1)])
