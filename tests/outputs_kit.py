"""Hand-built events, and a scene on a clock that the test moves."""

from beacon.air.report import Nature, Report
from receiver.events import Message, Signal
from receiver.outputs.scene import Scene

HOSTILE = '</x>]]><b a="1">&lt;\x1b[2J\r\n,*$\u202e\uffff救'
REPORT = {"id": "N123AB", "lat": 49.01194, "lon": 8.41167, "fix_age_s": 60, "persons": 3, "nature": Nature.MEDICAL}


def message(t=0.0, track=1, **fields):
    return Message(t=t, track=track, offset_hz=1830.2, cn0_dbhz=41.0, report=Report(**REPORT | fields))


def signal(t=0.0, track=1, **fields):
    defaults = {"offset_hz": 1830.2, "cn0_dbhz": 41.0, "kind": "data", "level_db": -60.0}
    return Signal(t=t, track=track, **defaults | fields)


class Stage(Scene):
    now_s = 0.0

    def __init__(self, *events, **options):
        super().__init__(clock=lambda: self.now_s, **options)
        self.play(*events)

    def play(self, *events, to=None):
        for event in events:
            self.t = event.t
            self.take(event)
            if to:
                to.event(event)
