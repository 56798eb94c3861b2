"""The attributes of an emulated Pluto: their values at power-on, their rules, and the XML that lists them.

An attribute goes by the words that iiod's protocol has for it, such as "iio:device0 OUTPUT voltage0 hardwaregain".
"""

import errno
import math
from collections import defaultdict

PHY, DAC, ADC = "iio:device0", "iio:device1", "iio:device2"
TX, RX = f"{PHY} OUTPUT voltage0", f"{PHY} INPUT voltage0"
TX_LO, RX_LO = f"{PHY} OUTPUT altvoltage1", f"{PHY} OUTPUT altvoltage0"
STREAMS = {DAC: f"{DAC} OUTPUT voltage0", ADC: f"{ADC} INPUT voltage0"}
DDS = [f"{DAC} OUTPUT altvoltage{index}" for index in range(4)]

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_FORMATS = {DAC: "le:S16/16&gt;&gt;0", ADC: "le:S12/16&gt;&gt;0"}
_STATUS_REGISTER = 0x80000088
_ELEMENTS = {
    "context": ("(device)*", "name description"),
    "device": ("(channel | attribute | debug-attribute)*", "id name"),
    "channel": ("(scan-element?, attribute*)", "id type"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


class Attributes(dict[str, str]):
    """`flags` is each stream's status register. `bursts` counts calibrations, which emit whatever the gain."""

    def __init__(self, stock: bool) -> None:
        low_hz, high_hz = (325_000_000, 3_800_000_000) if stock else (46_875_001, 6_000_000_000)
        groups: dict[str, dict[str, object]] = {
            PHY: {"calib_mode": "auto", "xo_correction": 40_000_000, "filter_fir_config": "", "tx_path_rates": ""},
            f"{PHY} INPUT out": {"voltage_filter_fir_en": 0},
            TX: {"hardwaregain": -10, "rf_bandwidth": 18_000_000, "sampling_frequency": 30_720_000},
            RX: {"hardwaregain": 71, "rf_bandwidth": 18_000_000, "sampling_frequency": 30_720_000},
        }
        groups[RX] |= {"gain_control_mode": "slow_attack", "hardwaregain_available": "[-1 1 73]"}
        for name in (TX_LO, RX_LO):
            groups[name] = {
                "frequency": 2_450_000_000,
                "frequency_available": f"[{low_hz} 1 {high_hz}]",
                "powerdown": 0,
            }
        groups |= {name: {"raw": 1, "scale": 0.25, "frequency": 9_279_985, "phase": 0} for name in DDS}
        for device, name in STREAMS.items():
            groups[name] = groups[name[:-1] + "1"] = {"sampling_frequency": 0, "sampling_frequency_available": ""}
            groups[f"{device} DEBUG"] = {"direct_reg_access": 0}
        super().__init__({f"{owner} {name}": str(value) for owner in groups for name, value in groups[owner].items()})
        self.flags = dict.fromkeys(STREAMS, 0)
        self.bursts = 0
        self._divisors = dict.fromkeys(STREAMS, 1)
        self._ranges = {
            f"{TX} hardwaregain": (-89.75, 0),
            f"{RX} hardwaregain": (-1, 73),
            f"{TX} sampling_frequency": (520_833, 61_440_000),
            f"{RX} sampling_frequency": (520_833, 61_440_000),
            f"{TX_LO} frequency": (low_hz, high_hz),
            f"{RX_LO} frequency": (low_hz, high_hz),
            f"{PHY} xo_correction": (39_992_000, 40_008_000),
        }

    def number(self, key: str) -> float:
        return float(self[key])

    def stream_rate_hz(self, device: str) -> float:
        return self.number(f"{RX} sampling_frequency") / self._divisors[device]

    def read(self, key: str) -> str:
        device, name, rate = key.split()[0], key.split()[-1], int(self.number(f"{RX} sampling_frequency"))
        if name == "tx_path_rates":
            return f"BBPLL:{rate * 1024} DAC:{rate * 32} T2:{rate * 16} T1:{rate * 8} TF:{rate * 4} TXSAMP:{rate}"
        if name == "sampling_frequency_available":
            return f"{rate} {rate // 8} "
        if name == "sampling_frequency":
            return str(rate // self._divisors.get(device, 1))
        if name == "direct_reg_access":
            return hex(self.flags[device] if int(self[key], 0) == _STATUS_REGISTER else 0)
        return f"{self.number(key):.6f} dB" if name == "hardwaregain" else self[key]

    def write(self, key: str, value: str) -> None:
        """Raises ValueError or OSError where the driver would refuse."""
        device, name = key.split()[0], key.split()[-1]
        if key in self._ranges and not self._ranges[key][0] <= float(value) <= self._ranges[key][1]:
            raise ValueError(value)
        if name in ("frequency", "powerdown", "sampling_frequency"):
            int(value)
        if name == "scale" and not math.isfinite(float(value)):
            raise ValueError(value)
        if key == f"{RX} hardwaregain" and self[f"{RX} gain_control_mode"] != "manual":
            raise OSError(errno.EOPNOTSUPP, key)
        if key == f"{TX_LO} frequency" and self.get(f"{PHY} calib_mode") != "manual_tx_quad":
            self.bursts += abs(float(value) - self.number(key)) > 100e6
        if name == "direct_reg_access":
            address, *bits = (int(word, 0) for word in value.split())
            if bits and address == _STATUS_REGISTER:
                self.flags[device] &= ~bits[0]
            value = str(address)
        if name == "sampling_frequency" and device == PHY:
            key = f"{RX} {name}"  # both directions share one clock
        elif name == "sampling_frequency":
            self._divisors[device] = 8 if int(value) < self.number(f"{RX} {name}") / 2 else 1
        self[key] = value

    def xml(self) -> str:
        owners = defaultdict(list)
        for key in self:
            *owner, name = key.split()
            owners[tuple(owner)].append(name)
        text = '<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context ['
        for element, (content, names) in _ELEMENTS.items():
            text += f"<!ELEMENT {element} {content}>"
            text += "".join(f"<!ATTLIST {element} {name} CDATA #IMPLIED>" for name in names.split())
        text += ']><context name="network" description="Emulated ADALM-Pluto">'
        for device, name in _NAMES.items():
            parts = [_owner_xml(*owner, names=names) for owner, names in owners.items() if owner[0] == device]
            text += f'<device id="{device}" name="{name}">{"".join(parts)}</device>'
        return text + "</context>"


def _owner_xml(device: str, kind: str = "", channel: str = "", *, names: list[str]) -> str:
    text = "".join(f'<{"debug-" if kind == "DEBUG" else ""}attribute name="{name}"/>' for name in names)
    if device in _FORMATS and channel.startswith("voltage"):
        text = f'<scan-element index="{channel[-1]}" format="{_FORMATS[device]}"/>{text}'
    return f'<channel id="{channel}" type="{kind.lower()}">{text}</channel>' if channel else text
