"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "band-power": "band_power:BandPower",
    "tangent-space": "tangent_space:TangentSpace",
}
