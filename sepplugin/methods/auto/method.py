"""The default method in five stages: features, priors, pitch, fit, spatial filter."""

from dataclasses import replace

from sepplugin.marks.roles import is_backing
from sepplugin.methods.auto.classifier import classify
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.fit import fit_sources
from sepplugin.methods.auto.guides import with_guides
from sepplugin.methods.auto.initialisation import Initialisation, State
from sepplugin.methods.auto.pitch import track_pitches
from sepplugin.methods.auto.priors import Priors
from sepplugin.methods.auto.spatial import masked, spatial_filter
from sepplugin.runtime.progress import stage
from sepplugin.scene import Estimate, Scene


def estimate(scene: Scene[State]) -> Estimate[State]:
    """Separate the scene. Cold fits, warm refits and blocks differ only in `start`."""
    start = Initialisation.of(scene.start)
    features = start.features or Features.of(scene, start.elsewhere)
    scene.progress(0.2)

    priors = Priors.of(scene, features, start.guessed)
    scene = replace(scene, marks=priors.marks)
    start = start.under(priors)

    tracker, lines = track_pitches(
        scene, features.bands, priors, start.tracker, stage(scene.progress, 0.25, 0.55)
    )
    start = start.after(tracker)

    fit = fit_sources(scene, features, priors, lines, start.fit, stage(scene.progress, 0.55, 0.8))
    votes, shares = classify(scene, features, priors, fit.shares, start.votes)
    if "classifier" in scene.without:
        shares = fit.shares
    scene.progress(0.95)

    positions, owners = None, start.owners or ()
    # A backing is many sounds, and some of them lie where another source does.
    if features.positions and not any(map(is_backing, scene.marks.sources)):
        owners = owners or features.positions.owners_by(shares, features.bands, priors.alike)
        positions = features.positions.given_to(owners)
    if "spatial" in scene.without:
        spectrum = masked(features.bands, shares)
    else:
        spectrum, shares = spatial_filter(
            features.bands, shares, priors, positions, refine=not tracker
        )
    spectrum = priors.dominance.enforce(spectrum, scene.spectrum, shares)
    if features.guided is not None:
        spectrum = with_guides(
            scene,
            features.bands,
            spectrum,
            shares,
            priors.claims,
            priors.dominance.dispute(features.guided),
        )

    state = State(features, priors.guessed, priors.open_bands, tracker, fit.learned, votes, owners)
    largest = int((shares.reshape(len(shares), -1) @ features.bands.power.ravel()).argmax())
    findings = {"sparsity": fit.learned.sparsity}
    return Estimate(spectrum, state, largest, findings, doubted=priors.dominance.doubted())
