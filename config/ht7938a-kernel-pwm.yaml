# An HT7938A-3 on a kernel PWM channel: inaudible, and no CPU time at all.
# Needs dtoverlay=pwm,pin=18,func=2 in config.txt.
backlights:
  display:
    chip: ht7938a
    rfb: 15
    frequency: 25kHz
    lines:
      en: {pwm: GPIO18}
    on-stop: keep               # the light stays on while the daemon restarts
    min-brightness: 10%         # never start darker than this
