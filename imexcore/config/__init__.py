"""What users type: YAML files, numbers, names and formulas."""
