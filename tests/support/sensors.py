"""Files that stand for sensors."""

import os

from tests.support.bench_top import board, put

HT = "chip: ht7938a, rfb: 15, lines: {en: GPIO18}, scale: linear, max-brightness: 96"


class Sensor:
    """A FIFO, so that the test knows when each value has been read."""

    def __init__(self, path, first):
        self.path = path
        put(path, first)

    def gives(self, *values):
        """Returns once the daemon has acted on all but the last, which then stays."""
        for value in values:
            fifo = self.path.with_name("fifo")
            os.mkfifo(fifo)
            fifo.replace(self.path)
            with self.path.open("w") as reader:
                put(self.path, value)
                reader.write(f"{value}\n")


def start_derated(top, celsius):
    sensor = Sensor(top.home / "temp1_input", celsius * 1000)
    derate = f"sensor: {sensor.path}, curve: {{60C: 100%, 80C: 4mA}}, hysteresis: 5C, interval: 10ms"
    top.start(board(display=f"{HT}, default-brightness: 100%, derate: {{{derate}}}"))
    return top.light("display"), sensor
