"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "fastica": "fastica:FastIca",
    "infomax": "infomax:Infomax",
    "jade": "jade:Jade",
    "sobi": "sobi:Sobi",
}
