"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "seizure-spectra": "spectra:SeizureSpectra",
    "seizure-signs": "signs:SeizureSigns",
    "networks": "networks:Networks",
}
