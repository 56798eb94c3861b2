"""The scheme of arXiv 2312.05048 written out from its text, sample by sample. Shares no code with the package."""

import numpy as np

NAMES = [f"paper-{code}-{rate}" for code in ("manchester", "6b8b") for rate in (128, 256, 512)]
_SPECIAL = """
    000000 01011001  111111 01100110  001111 01001011  110000 01110100  000001 01110001  111110 01001110
    000010 01110010  111101 01001101  000100 01100101  111011 01011010  001000 01101001  110111 01010110
    010000 01010011  101111 01101100  100000 01100011  011111 01011100
""".split()  # noqa: SIM905


def bits_per_sweep(name):
    _, code, rate = name.split("-")
    return int(rate) // 4 if code == "manchester" else int(rate) // 24 * 6


def random_lines(name, sweeps, seed=0):
    bits = np.random.default_rng(seed).integers(0, 2, (sweeps, bits_per_sweep(name)))
    return ["".join(map(str, row)) for row in bits]


def chips(code, line):
    if code == "manchester":
        return "".join({"0": "01", "1": "10"}[bit] for bit in line)
    special = dict(zip(_SPECIAL[::2], _SPECIAL[1::2], strict=True))
    sixes = [line[i : i + 6] for i in range(0, len(line), 6)]
    return "".join(special.get(six) or {2: "11", 3: "10", 4: "00"}[six.count("1")] + six for six in sixes)


def recursion(name, lines, fs=65536):
    """φ[n], from f[n] = f[n-1] + κ and φ[n] = φ[n-1] + 2π·f[n]/fs, with a line of bits in each sweep."""
    _, code, rate = name.split("-")
    chip = np.arange(fs // 4) * int(rate) * 4 // (fs * (2 if code == "manchester" else 3))  # M/2 or 3M/4 samples each
    k0 = 1024 * 4 / fs
    frequency = []
    for line in lines:
        kappa = np.array([2 * k0 * int(each) for each in chips(code, line)] + [k0] * 8)
        frequency.append(400 + np.cumsum(kappa[chip]))
    return np.cumsum(2 * np.pi * np.concatenate(frequency) / fs)


def foreign(name, lines, *, fs=65536, phase=0.0, offset_hz=0.0, cn0_dbhz=None, lead_s=0.0, seed=0):
    """AM of that tone, after `lead_s` with no transmitter."""
    rng = np.random.default_rng(seed)
    envelope = np.concatenate([np.zeros(round(lead_s * fs)), 1 + 0.95 * np.cos(recursion(name, lines, fs) + phase)])
    samples = envelope * np.exp(2j * np.pi * (offset_hz * np.arange(len(envelope)) / fs + rng.random()))
    if cn0_dbhz is not None:
        sigma = np.sqrt(1.45 * fs / 10 ** (cn0_dbhz / 10) / 2)
        samples += sigma * rng.standard_normal(2 * len(samples)).view(complex)
    return (0.2 * samples).astype(np.complex64)
