# A chip that takes N rising edges as level N. The figures are the ZLED7012's: copy this
# file for a similar part, and put in its own. Give the data sheet's limits; ledctld adds margin.
backlights:
  panel:
    chip: pulse-count
    counting: absolute
    lines: {en: GPIO17}
    timing: {min-low: 300ns, max-low: 75us, min-high: 50ns, max-high: 75us, latch: 500us, off: 500us}
    # After 1, 2, 3... edges.
    currents: [20mA, 17mA, 14mA, 12mA, 10mA, 8.6mA, 7mA, 6mA, 5mA, 4.2mA, 3.6mA, 3mA, 2.4mA, 1.8mA]
