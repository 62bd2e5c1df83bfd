"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "electrodes-by-ica": "electrodes:ElectrodesByIca",
    "electrodes-by-name": "electrodes:ElectrodesByName",
    "electrodes-by-pca": "electrodes:ElectrodesByPca",
    "electrodes-by-rms": "electrodes:ElectrodesByRms",
    "mifs": "mifs:Mifs",
    "mrmr": "mrmr:Mrmr",
}
