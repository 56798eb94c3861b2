"""SigMF recordings: a JSON `.sigmf-meta` beside the samples in a `.sigmf-data`."""

import json
import math
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hw.host.errors import InputError
from hw.host.textfile import read_text
from hw.samples.layout import Capture, Layout

MAX_META_BYTES = 16 << 20


def pair(path: str) -> tuple[Path, Path]:
    """The metadata's path and the samples', from either."""
    return Path(path).with_suffix(".sigmf-meta"), Path(path).with_suffix(".sigmf-data")


def read_meta(path: str) -> tuple[Path, Layout]:
    meta_path, data_path = pair(path)
    try:
        meta = json.loads(read_text(meta_path, MAX_META_BYTES))
        top, (first, *later) = meta["global"], meta.get("captures") or [{}]
        kind = re.fullmatch(r"([cr])([fiu])(8|16|32|64)(?:_([lb])e)?", top["core:datatype"].strip())
        if not kind or kind[2] + kind[3] in ("f8", "f16"):
            raise ValueError(f"core:datatype {top['core:datatype']!r:.40} is not known")
        if top.get("core:num_channels", 1) != 1:
            raise ValueError("it holds several channels, and only one can be read")
        if "core:dataset" in top:
            data_path = meta_path.with_name(top["core:dataset"])
        start, trailing = int(_number(first, "core:header_bytes") or 0), int(_number(top, "core:trailing_bytes") or 0)
        return data_path, Layout(
            f"{'>' if kind[4] == 'b' else '<'}{kind[2]}{int(kind[3]) // 8}",
            2 if kind[1] == "c" else 1,
            _number(top, "core:sample_rate"),
            _number(first, "core:frequency") or None,
            start,
            max(0, data_path.stat().st_size - start - trailing) if trailing else None,
            started_utc_s=_time(first.get("core:datetime")),
            resumptions=tuple(
                Capture(int(_number(capture, "core:sample_start") or 0), utc_s)
                for capture in later
                if (utc_s := _time(capture.get("core:datetime"))) is not None
            ),
        )
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{meta_path} is not usable SigMF ({cause}): correct it, or record again") from None


def _number(fields: dict[str, Any], key: str) -> float | None:
    if fields.get(key) is None:
        return None
    if not 0 <= (value := float(fields[key])) < math.inf:
        raise ValueError(f"{key} is {value}")
    return value


def _time(text: Any) -> float | None:
    """Samples are worth reading without their date."""
    try:
        moment = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def meta_text(layout: Layout) -> str:
    datatype = f"{'rc'[layout.channels - 1]}{layout.encoding[1]}{8 * layout.width}{'_le' * (layout.width > 1)}"
    top = {"core:version": "1.0.0", "core:datatype": datatype, "core:sample_rate": layout.rate_hz}
    captures = [_capture(0, layout.started_utc_s, layout.frequency_hz)]
    captures += [_capture(later.sample, later.utc_s, layout.frequency_hz) for later in layout.resumptions]
    meta = {"global": top | {"core:recorder": "sar-beacon"}, "captures": captures, "annotations": []}
    return json.dumps(meta, indent=2) + "\n"


def _capture(sample: int, utc_s: float | None, frequency_hz: float | None) -> dict[str, Any]:
    capture: dict[str, Any] = {"core:sample_start": sample}
    if frequency_hz:
        capture["core:frequency"] = frequency_hz
    if utc_s is not None:
        capture["core:datetime"] = datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return capture
