# An HT7938A-3 dimmed by an IIO DAC's voltage into FB, with EN for true off.
backlights:
  display:
    chip: ht7938a
    dimming: fb-dac
    rfb: 15
    fb-series: 10k              # between FB and the top of RFB
    fb-control: 100k            # between the DAC and FB
    fb-voltage: 3.3V            # the most that the DAC can give
    fb-settle: 1ms
    lines:
      en: GPIO18
      fb: {dac: mcp4725, channel: 0}
