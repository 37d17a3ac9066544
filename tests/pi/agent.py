"""Runs in the emulated Pi: takes shell scripts on the serial port, and answers with their output."""

import base64
import glob
import json
import subprocess
import tty
import zlib

subprocess.run(["dmesg", "--console-off"], check=False)
(device,) = glob.glob("/dev/ttyAMA*")
with open(device, "rb") as requests, open(device, "wb") as replies:
    tty.setraw(requests)

    def reply(code, output):
        replies.write(b"\n@@ %d %s\n" % (code, base64.b64encode(zlib.compress(output, 1))))
        replies.flush()

    reply(0, b"")
    for line in requests:
        script, data = json.loads(line)
        # A file and not a pipe, which a script's background job would keep open.
        with open("/run/agent-output", "w+b") as output:
            command = ["bash", "-e", "-c", script]
            done = subprocess.run(command, input=base64.b64decode(data), stdout=output, stderr=output, check=False)
            output.seek(0)
            reply(done.returncode, output.read())
