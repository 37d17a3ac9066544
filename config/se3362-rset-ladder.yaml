# An SE3362 whose RSET is switched by three MOSFETs: eight steady levels, no PWM.
backlights:
  keypad:
    chip: se3362
    dimming: rset-ladder
    rset: 150k                  # always connected: 3.3 mA
    ladder:                     # each goes in parallel while its line is high
      - {line: GPIO6, resistor: 150k}
      - {line: GPIO12, resistor: 75k}
      - {line: GPIO13, resistor: 37.5k}
    lines: {en: GPIO22, ctrl0: tied-low, ctrl1: tied-high}
