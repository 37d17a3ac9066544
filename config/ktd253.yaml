# A KTD253: it wakes at full current, each pulse takes off 1/32, and after 1/32 it wraps round.
# The figures are those of the Linux ktd253-backlight driver. The full current is set on
# the board; this table assumes 20 mA.
backlights:
  panel:
    chip: pulse-count
    counting: relative
    lines: {en: GPIO17}
    timing: {min-low: 200ns, min-high: 200ns, max-low: 100us, off: 3ms}
    currents: [
      20mA, 19.375mA, 18.75mA, 18.125mA, 17.5mA, 16.875mA, 16.25mA, 15.625mA,
      15mA, 14.375mA, 13.75mA, 13.125mA, 12.5mA, 11.875mA, 11.25mA, 10.625mA,
      10mA, 9.375mA, 8.75mA, 8.125mA, 7.5mA, 6.875mA, 6.25mA, 5.625mA,
      5mA, 4.375mA, 3.75mA, 3.125mA, 2.5mA, 1.875mA, 1.25mA, 0.625mA]
