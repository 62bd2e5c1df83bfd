"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {"blink": "detector:BlinkDetector"}
