"""Names in recipes, each with its "module:Class" in this package."""

STEPS: dict[str, str] = {
    "band-power": "band_power:BandPower",
    "baseline": "baseline:Baseline",
    "concatenate": "concatenate:Concatenate",
    "covariance": "covariance:Covariance",
    "crossings": "crossings:Crossings",
    "csp": "csp:Csp",
    "cssp": "csp:Cssp",
    "csssp": "csp:Csssp",
    "fbcsp": "filter_bank:Fbcsp",
    "fbcssp": "filter_bank:Fbcssp",
    "fbcsssp": "filter_bank:Fbcsssp",
    "fft": "fft:Fft",
    "hjorth": "hjorth:Hjorth",
    "kernel-matrix": "kernel_matrix:KernelMatrix",
    "lpc": "lpc:Lpc",
    "tangent-space": "tangent_space:TangentSpace",
    "waveform": "waveform:Waveform",
}
