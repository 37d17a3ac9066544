# An HT7938A-3, dimmed by PWM on its EN pin. Give EN a pull-down resistor: it must never float.
backlights:
  display:
    chip: ht7938a
    rfb: 15                     # 300 mV / RFB = 20 mA
    frequency: 1kHz
    default-brightness: 60%
    series: 6                   # optional: checked against the data sheet's drive tables
    lines:
      en: GPIO18
      supply: GPIO16            # optional load switch, with which ClearFault restarts the chip
    # With the comparator of docs/wiring.md, never straight from the 42 V output:
    # sense:
    #   - {kind: ovp, line: GPIO27, active: low}
    derate:                     # less current as the board warms up
      sensor: cpu-thermal
      curve: {65C: 100%, 80C: 30%}
