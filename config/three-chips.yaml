# One backlight on each chip. `make demo` simulates this board. The sensed lines are those of docs/wiring.md.
backlights:
  panel:
    chip: zled7012
    lines: {en: GPIO17}
    sense:
      - {kind: thermal, line: GPIO5, active: high, debounce: 5ms}
  keypad:
    chip: se3362
    rset: 25k
    leds: 4
    frequency: 500Hz
    lines: {en: GPIO22, ctrl0: GPIO23, ctrl1: GPIO24}
  display:
    chip: ht7938a
    rfb: 15
    frequency: 1kHz
    default-brightness: 60%
    lines: {en: GPIO18, supply: GPIO16}
    sense:
      - {kind: ovp, line: GPIO27, active: low}
