"""The case: its schema, units, formulas and waveforms, and its two file formats."""
