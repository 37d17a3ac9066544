"""Located YAML, quantities and pin names. It knows no chip."""
