"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "motor-strip": "strip:MotorStrip",
    "scalp-rhythms": "rhythms:ScalpRhythms",
    "motor-evidence": "evidence:MotorEvidence",
    "scalp-tangent": "scalp_tangent:ScalpTangent",
    "motor-lda": "lda:MotorLda",
}
