"""Finding Windkessel values that give wanted pressures and flow shares."""
