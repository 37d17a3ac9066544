# A touch screen on a wall: it dims, goes dark, and wakes at a touch that presses nothing.
# Needs dtoverlay=pwm,pin=18,func=2 in config.txt.
backlights:
  display:
    chip: ht7938a
    rfb: 15
    frequency: 25kHz
    lines:
      en: {pwm: GPIO18}
    min-brightness: 10%
    transition: 250ms
    idle:
      after: 2min
      brightness: 20%
      off-after: 5min           # also from the last touch
      swallow-wake: true
    auto:
      sensor: bh1750
      curve: {0: 10%, 100: 40%, 2000: 100%}
    derate:
      sensor: cpu-thermal
      curve: {65C: 100%, 80C: 30%}
    follow-display: DPI-1       # dark while the display is off
    sysfs-backlight: true       # needs the package ledctld-dkms
