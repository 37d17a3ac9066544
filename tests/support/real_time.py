"""Running the daemon with or without the right to real time."""

import os

from tests.support.bus import NAME, ROOT

WITHOUT_REAL_TIME = ("prlimit", "--rtprio=0", *(["setpriv", "--bounding-set=-sys_nice"] if os.getuid() == 0 else []))


def is_realtime(top):
    return top.bus.busctl("get-property", NAME, ROOT, "io.ledctld1.Manager", "Realtime")
