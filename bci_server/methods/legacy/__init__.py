"""Steps that only stored models and the `-v1` recipes use, each with its "module:Class"."""

STEPS: dict[str, str] = {
    "rank-pool": "rank_pool:RankPool",
    "seizure-features": "seizure_features:SeizureFeatures",
}
