"""Work that needs no equipment: replay, export, the model alone, sweeps and EPANET import."""
