"""Which phase follows which. docs/method.md has the diagram, and `Descent._guarded` the exceptions."""

from .phase import Event

# "main" is whichever of model, gradient, mutation and population suits the method, the size and the noise.
TRANSITIONS = {
    "model": {Event.STALLED: "certificate", Event.MISLED: "diagnosis", Event.RESCALED: "main", Event.NARROWED: "leads"},
    "gradient": {Event.STALLED: "certificate", Event.FAILED: "mutation"},
    "mutation": {Event.STALLED: "certificate"},
    "diagnosis": {Event.SMOOTH: "main", Event.NOISY: "main", Event.KINKED: "smoothing", Event.STEPPED: "perturbation"},
    "smoothing": {Event.STALLED: "certificate", Event.FAILED: "bundle"},
    "perturbation": {Event.STALLED: "certificate", Event.IMPROVED: "main", Event.FAILED: "merged"},
    "bundle": {
        Event.STALLED: "certificate",
        Event.NOISY: "main",
        Event.STEPPED: "perturbation",
        Event.FAILED: "population",
    },
    "population": {Event.STALLED: "certificate"},
    "leads": {Event.PASSED: "main", Event.IMPROVED: "main"},
    "neighbours": {Event.PASSED: "certificate", Event.IMPROVED: "main", Event.FAILED: "stalled"},
    "certificate": {
        Event.PASSED: "converged",
        Event.IMPROVED: "main",
        Event.NOISY: "main",
        Event.RESCALED: "main",
        Event.KINKED: "smoothing",
        Event.STEPPED: "perturbation",
        Event.FAILED: "population",
    },
}
# Abandoned: in place of a certificate that nobody needs. Merged: it was heading for a known minimum. Stalled: the
# certificate has failed, and other means have gained nothing. Isolated: the constraints leave no other point nearby.
ENDS = ("converged", "abandoned", "merged", "stalled", "isolated")
