"""The default method's one table of tuning. docs/quality.md shows what each part adds."""

WINDOW_MS = 116.0

# Priors
RANGE_ORDER = 6
VOICE_HZ, BASS_HZ = 100.0, 250.0
"""Voices don't reach far under the first, nor basses far over the second."""
DRUM_RANGES = {
    "kick": (0.0, 200.0),
    "snare": (130.0, 1e5),
    "hihat hat hh cymbal ride crash": (2500.0, 1e5),
}
NOVELTY, PERCUSSION = 0.3, 0.3
"""How much a voice is favoured where the mix doesn't repeat, and drums where it is brief."""
PRESENT_ODDS = 2.0
GUIDE_POWER, GUIDE_GATE, EXAMPLE_GATE, SPECTRUM_GATE = 0.6, 0.4, 0.3, 0.12
"""Exponents under 1, which soften evidence so that the model and the marks can overrule it."""

# The prior of `dominant` marks
PURITY, SOLO_PURITY = 0.93, 0.99
"""The share of the sound that `dominant` is taken to promise, in an area and in a time span."""
LEAST_ODDS, ODDS, MOST_ODDS = 1.5, 3.3, 20.0
"""A mark's odds against the other sources. The middle one serves until there is a fit."""
TRACKING_ODDS, INSTRUMENT_ODDS = 1.7, 8.0
"""The same while pitches are sought. Less, since boxes often cover a voice's fundamental; but more
for a melody instrument, which only the marks tell from its like."""
DOUBT_BELOW, DOUBT_WIDTH = 0.7, 0.12
"""A mark is doubted if the model gives its source less than this much of an even share."""
HARMLESS_SECONDS = 0.05
"""A mark that holds less sound than this much of the mix is believed: it can't do much harm."""
CORRECTED_SHARE = 0.65
"""The least share that a correction gives its source."""
NEWEST_BUDGET = 0.07
"""The newest mark may answer an earlier run, or be a slip. It can move this share of the mix."""

# Pitch
PITCH_TOP_HZ, PITCH_POWER, WHITENING = 4000.0, 0.9, 0.5
"""The search fits magnitudes to this power, half whitened, so that weak harmonics have a say."""
PITCH_ITERATIONS, WARM_PITCH_ITERATIONS = 15, 7
PITCH_RANK, PITCH_SHAPES = 6, 8
LINE_OCTAVES = 0.08
"""How far a drawn line may be off."""
LINE_START, LINE_WEIGHT = 300.0, 5.0
"""How much a drawn line favours its pitches at the start of the fit, and in the search."""
STEP_COST, REGISTER_WEIGHT = 0.4, 0.5
LEAP_COST = {"voice": 4.0, "bass": 4.0, "pitched": 8.0}
ENVELOPE_DETAIL = {"voice": 20, "bass": 20, "pitched": 4}
REGISTER_SHIFT = 0.12
"""Marks that shift this much of an instrument's register make the search start over."""

# Fit
POWER = 1.4
"""The model fits magnitudes raised to this."""
RANK, SHAPES, BASIS_SIZE = 10, 12, 40
ITERATIONS, ROUNDS, WARM_ITERATIONS = 12, 3, 1
"""More iterations fit the mix more closely, but separate it no better."""
CHANNELS = 8
"""The most principal channels that are fitted. The last stands for all that remain."""
SPARSITIES, SPARSITY_MARGIN = (0.001, 0.05), 0.8
"""The weights of group sparsity from which the marks choose, and how far the error must fall."""
SPARSITY_OFFSET, SPARSITY_FRAMES = 1e-4, 20
PARTIALS = 24
"""An instrument learns the level of this many harmonics of each semitone."""
VOICE_EXCITATION, INSTRUMENT_EXCITATION = (4, 0.1, 0.1), (3, 0.02, 0.03)
"""How many steps it strays from its line; the level of its noise; that of its peaks' skirts."""
EXAMPLE_WEIGHT = 10.0
"""An example weighs this many times as much as the mix in adapting its templates."""
CLASSIFIER_BLEND = 0.5
"""The classifier's part in the final shares."""
HIDDEN, BATCH, STEPS, WARM_STEPS, LEARNING_RATE = 32, 512, 200, 25, 0.02
LOUD_CELLS = 0.15
"""The share of the cells that the classifier judges again in a warm refit."""
MARKED_WEIGHT = 10.0
"""How much more the classifier learns from a marked cell, where the fit is most often right."""

# Spatial filter
COHERENT = 0.99
"""A cell holds a single sound if this share of its power has one direction."""
LEAST_PEAK, LEAST_PEAKS = 0.02, 0.1
"""The share of the sound that one pan position must hold, and that all together must."""
DIFFUSE = 4.0
"""A room's share of a panned source, over the least that its cells show."""
UNPANNED, UNPANNED_IF_SHARED = 0.0003, 0.3
"""The share of a panned source that lies away from its positions at the start. It is more unless
sources and positions pair off, since two sources may then share one."""
POSITION_SPECTRUM = 1.2
"""How much it counts in which bands a position is heard alone."""
SMOOTH_BANDS, COVARIANCE_FLOOR = 10, 1e-3
"""A source's covariance is averaged over this many bands, and made this much more diffuse."""
COVARIANCE_ITERATIONS, LEVEL_ITERATIONS = 4, 7
LEVEL_PRIOR, LEAST_SHARE = 0.2, 0.06
"""The weight of the fit's shares against the channels', and the least that a share counts."""
LEVEL_SMOOTHING = ((None, 4), (None, 1), (5, 61))
"""Frames and bands over which the levels at pan positions are averaged, each time to be the prior
of the next fit: two long-term spectra, and then each source's rise and fall."""

# Guides
MARK_YIELD = 0.8
"""How much of a guide's own sound a `dominant` mark takes out of the stems again."""
TRUST_BY_LEAK, TRUST_BY_DISPUTE = ((0.1, 0.7), (1.0, 0.2)), ((0.0, 0.025), (1.0, 0.35))
"""How much of a stem is its guide's own sound: less, the more the guides leak, and the more of
the mix the marks dispute with them."""
