"""The time loop."""

from collections.abc import Callable

from parrichards.driver.meter import Meter
from parrichards.driver.pace import CHECKPOINT, REFRESH, STOP, Pace
from parrichards.driver.recorder import Recorder
from parrichards.driver.reports import Progress
from parrichards.results.writing.past import Past
from parrichards.solve.scheme import Scheme


def march(
    scheme: Scheme, recorder: Recorder, pace: Pace, meter: Meter, progress: Callable[[Progress], None] | None
) -> Past:
    """Collective. Step to the last output, or until told to stop: but always once, so that every run gets on."""
    report = progress or (lambda _: None)
    report(recorder.progress())
    pace.begin(meter.seconds("output"))
    due = 0
    with meter.stage("solve"):
        while (until := recorder.next_output) is not None and not due & STOP:
            scheme.advance(until)
            due = pace.after_step()
            reached = scheme.time >= until and scheme.unsteadiness is None
            if reached:
                recorder.output()
            elif due & (CHECKPOINT | STOP):
                recorder.checkpoint()
            elif scheme.time >= recorder.history.next_time and recorder.history.count:
                recorder.step()
            if due & REFRESH:
                recorder.refresh()
            if due or reached:
                report(recorder.progress())
    return recorder.finish()
