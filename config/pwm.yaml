# Any driver with a PWM input. These figures are placeholders: take yours from its data sheet.
backlights:
  display:
    chip: pwm
    lines: {pwm: GPIO18, enable: GPIO23}
    frequency: 1kHz
    polarity: normal
    current: 60mA               # optional: at 100 %, for CurrentMicroamps and max-current
    min-duty: 2%
    enable-delay: 10ms          # PWM runs this long before enable rises
    disable-delay: 10ms         # and this long after it falls
    levels: [2%, 5%, 12%, 25%, 50%, 100%]   # optional: in place of `scale`
    max-brightness: 101         # with a table, the levels between are interpolated
