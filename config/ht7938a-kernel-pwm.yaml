# An HT7938A-3 on a kernel PWM channel: inaudible, and no CPU time at all.
# Needs dtoverlay=pwm-2chan in config.txt; `backlightctl doctor` lists the devices.
backlights:
  display:
    chip: ht7938a
    rfb: 15
    frequency: 25kHz
    lines:
      en: {pwm: 1f00098000.pwm, channel: 2}   # GPIO18 on a Pi 5
    on-stop: keep               # the light stays on while the daemon restarts
    min-brightness: 10%         # never start darker than this
