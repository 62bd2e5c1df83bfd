"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "seizure-spectra": "spectra:SeizureSpectra",
    "seizure-pairs": "pairs:SeizurePairs",
    "seizure-signs": "signs:SeizureSigns",
    "seizure-committee": "committee:SeizureCommittee",
    "networks": "networks:Networks",
}
