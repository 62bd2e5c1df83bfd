"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "boosted-trees": "boosted_trees:BoostedTrees",
    "lda": "lda:Lda",
    "least-squares": "least_squares:LeastSquares",
    "linear-gaussian": "lda:LinearGaussian",
    "linear-svm": "linear_svm:LinearSvm",
    "logistic": "logistic:Logistic",
    "mlp": "mlp:Mlp",
    "onnx": "onnx_network:OnnxNetwork",
    "qda": "qda:Qda",
    "rbf-svm": "rbf_svm:RbfSvm",
}
