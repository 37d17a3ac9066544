"""ledctld-mqtt: a client of the bus that offers the backlights to Home Assistant. The daemon itself has no network."""
