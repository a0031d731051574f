"""Running CasADi functions quickly: on fixed arrays, and compiled where that can be done."""
